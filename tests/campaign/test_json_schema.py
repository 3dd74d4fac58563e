import json
import tomllib

import jsonschema
import pytest
from support import CONFIGS, GIRDER, ROOT, cli

SCHEMA = json.loads((ROOT / "campaign.schema.json").read_text())


def test_the_file_is_current(tmp_path):
    assert json.loads(cli("schema", cwd=tmp_path)) == SCHEMA


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_the_examples_fit(path):
    assert list(jsonschema.Draft202012Validator(SCHEMA).iter_errors(tomllib.loads(path.read_text()))) == []


@pytest.mark.parametrize(
    "mistake", ["[methods.lhss]", '[methods.lhs]\nruns = "30"', "[methods.lhs]\nruns = 1", "[methods.tse]\nstep = 9"]
)
def test_mistakes_do_not(mistake):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(tomllib.loads(GIRDER + mistake), SCHEMA)
