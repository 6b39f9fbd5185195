import re

from cristae.platform.core.charts import Series, chart
from cristae.platform.core.downloads import csv_response


def test_points_land_on_their_axes_and_names_stay_text():
    series = [Series("<b>", [(0, 0), (10, 1)]), Series("Other", [(5, 0.5)], style="dots")]
    svg = chart(series, x_label="Step", y_label="Loss")
    assert 'points="52.0,236.0 466.0,10.0 "' in svg
    assert 'cx="259.0" cy="123.0"' in svg
    assert re.findall(r'"end">(.*?)<', svg) == ["0", "0.2", "0.4", "0.6", "0.8", "1"]
    assert "&lt;b&gt;" in svg


def test_a_chart_of_nothing_or_of_one_point_still_draws():
    assert "<svg" in chart([], x_label="x", y_label="y")
    assert 'cx="52.0"' in chart([Series("One", [(3, 0)], style="dots")], x_label="x", y_label="y")


def test_formulas_in_a_csv_stay_text_and_numbers_stay_numbers():
    response = csv_response("table.csv", ["name", "bias"], [["=1+1", -2]])
    assert response.content.decode("utf-8-sig") == "name,bias\r\n'=1+1,-2\r\n"
