"""The columns of a table of measurements, and how each is shown to people."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Column:
    """Values are stored in the unit that `name` ends with, and shown in `unit` after dividing by `scale`."""

    name: str
    title: str
    unit: str = ""
    scale: float = 1
    only: Literal["2d", "3d", ""] = ""
    plotted: bool = False

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title


COLUMNS = (
    Column("image", "Image", only="2d"),
    Column("label", "Label"),
    Column("voxels", "Voxels"),
    Column("volume_nm3", "Volume", "µm³", 1e9, "3d", plotted=True),
    Column("surface_nm2", "Surface", "µm²", 1e6, "3d", plotted=True),
    Column("sphericity", "Sphericity", only="3d", plotted=True),
    Column("area_nm2", "Area", "µm²", 1e6, "2d", plotted=True),
    Column("perimeter_nm", "Perimeter", "µm", 1e3, "2d", plotted=True),
    Column("circularity", "Circularity", only="2d", plotted=True),
    Column("eccentricity", "Eccentricity", only="2d", plotted=True),
    Column("solidity", "Solidity", only="2d"),
    Column("major_axis_nm", "Major axis", "nm", only="2d"),
    Column("minor_axis_nm", "Minor axis", "nm", only="2d"),
    Column("cable_length_nm", "Cable length", "µm", 1e3, plotted=True),
    Column("tip_to_tip_nm", "Tip to tip", "µm", 1e3),
    Column("branches", "Branches"),
    Column("junctions", "Junctions"),
    Column("width_mean_nm", "Mean width", "nm", only="2d"),
    Column("cross_section_mean_nm2", "Cross-section", "µm²", 1e6, "3d", plotted=True),
    Column("cross_section_sd_nm2", "Cross-section, SD", "µm²", 1e6, "3d"),
    Column("cross_section_min_nm2", "Cross-section, least", "µm²", 1e6, "3d"),
    Column("cross_section_max_nm2", "Cross-section, greatest", "µm²", 1e6, "3d"),
    Column("nanotunnel", "Nanotunnel", only="3d"),
    Column("nearest_neighbour_nm", "Nearest neighbour", "nm", plotted=True),
    Column("nearest_neighbour_label", "Its label"),
    Column("contact_distance_nm", "Contact distance", "nm", plotted=True),
    Column("contact_area_nm2", "Contact area", "µm²", 1e6, "3d", plotted=True),
    Column("contact_length_nm", "Contact length", "nm", only="2d", plotted=True),
    Column("contact", "Contact"),
    Column("mean_intensity", "Mean grey value"),
    Column("contrast", "Contrast", "grey values", plotted=True),
    Column("touches_border", "Touches the border"),
    Column("pieces", "Pieces"),
    Column("centre_z", "Centre, z", "voxels", only="3d"),
    Column("centre_y", "Centre, y", "voxels"),
    Column("centre_x", "Centre, x", "voxels"),
)


def columns_for(dimensions: int) -> list[Column]:
    return [column for column in COLUMNS if column.only in ("", f"{dimensions}d")]
