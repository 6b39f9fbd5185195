import pytest
from django.template.loader import render_to_string

from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.access import members_for
from cristae.platform.rembi import ontology
from cristae.platform.rembi.authors import format_authors, given_and_family_names, parse_authors
from cristae.platform.rembi.fields import FIELDS
from cristae.platform.rembi.forms import DescriptionForm
from cristae.platform.rembi.models import RECORD_MODELS, Biosample
from cristae.platform.rembi.serializers import RembiDescriptionSerializer
from cristae.platform.rembi.services import record_delete, record_update, records_describe
from tests.support.factories import make_dataset, make_project


def test_typed_essentials_become_records_with_ontology_ids(project):
    records = records_describe(
        project=project,
        organism=" C57BL  Mouse",
        tissue="Liver",
        imaging_method="fib sem",
        licence="cc-by 4.0",
    )
    assert (records["biosample"].name, records["biosample"].taxon_id) == ("C57BL Mouse, Liver", 10090)
    assert records["acquisition"].as_description() == {
        "imaging_method": "FIB-SEM",
        "method_id": "FBbi:00050000",
    }
    assert records["study"].as_description() == {"licence": "CC BY 4.0"}
    assert records["specimen"] is None


def test_equal_records_are_reused_within_a_project_only(project):
    typed = {"organism": "Rat", "authors": "A Person (Lab, Town)", "preparation": "HPF", "instrument": "X"}
    first = records_describe(project=project, **typed)
    assert records_describe(project=project, **typed) == first
    assert records_describe(project=make_project(), **typed)["study"] != first["study"]
    with pytest.raises(InputError, match="another project"):
        records_describe(project=make_project(), study=first["study"])


def test_typing_over_a_picked_record_copies_it_and_drops_its_id(project):
    rat = records_describe(project=project, organism="Rat", tissue="Liver")["biosample"]
    other = records_describe(project=project, biosample=rat, organism="Naked mole rat")["biosample"]
    assert other.as_description() == {"organism": "Naked mole rat", "tissue": "Liver"}
    assert Biosample.objects.get(pk=rat.pk).organism == "Rat"


def test_an_edit_keeps_the_generated_name_and_id_in_step(project):
    record = records_describe(project=project, organism="Rat")["biosample"]
    record_update(record=record, organism="Human", taxon_id="10116")
    assert (record.name, record.taxon_id) == ("Human", 9606)
    record_update(record=record, name="Donor 1")
    assert record_update(record=record, tissue="Skin").name == "Donor 1"


def test_a_record_in_use_is_not_deleted(project):
    records = records_describe(project=project, organism="Rat")
    make_dataset(project, **records)
    with pytest.raises(ConflictError, match="still describes"):
        record_delete(record=records["biosample"])


def test_the_form_and_serializer_need_nothing_and_see_one_project(project, curator):
    own = records_describe(project=project, organism="Rat")["biosample"]
    foreign = records_describe(project=make_project(), organism="Human")["biosample"]
    form = DescriptionForm({}, project=project)
    assert form.is_valid()
    assert set(records_describe(project=project, **form.cleaned_data).values()) == {None}
    assert f'<option value="{own.pk}">Rat' in render_to_string("rembi/_description.html", {"form": form})
    assert not DescriptionForm({"rembi-biosample": foreign.pk}, project=project).is_valid()

    context = {"member": members_for(curator)[0]}
    assert RembiDescriptionSerializer(data={"biosample": own.pk}, context=context).is_valid()
    refused = RembiDescriptionSerializer(data={"biosample": foreign.pk, "taxon_id": "rat"}, context=context)
    assert not refused.is_valid()
    assert set(refused.errors) == {"biosample", "taxon_id"}


def test_every_field_fits_its_column():
    for field in FIELDS.values():
        column = RECORD_MODELS[field.kind]._meta.get_field(field.attribute)
        assert column.max_length in (None, field.max_length)


@pytest.mark.parametrize(
    "text",
    [
        "10090",
        "10090.0",
        "NCBI:txid10090",
        "NCBITaxon:10090",
        "http://purl.obolibrary.org/obo/NCBITaxon_10090",
    ],
)
def test_taxon_spellings(text):
    assert ontology.parse_taxon_id(text) == 10090


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("First Author, Second Author", ["First Author", "Second Author"]),
        ("Author, First", ["Author, First"]),
        ("Author, First; Author, Second", ["Author, First", "Author, Second"]),
        ("van Author, First Middle;", ["van Author, First Middle"]),
        ("First Author (Lab; Institute (EM), Town)\nSecond Author", ["First Author", "Second Author"]),
    ],
)
def test_lists_of_authors(text, names):
    authors = parse_authors(text)
    assert [author["name"] for author in authors] == names
    assert parse_authors(format_authors(authors)) == authors


def test_the_parts_of_an_author():
    [author] = parse_authors("First van Author (Lab) <a@example.org> https://orcid.org/0000-0000-0000-000X")
    assert list(author.values()) == ["First van Author", "Lab", "a@example.org", "0000-0000-0000-000X"]
    assert given_and_family_names(author["name"]) == ("First", "van Author")
