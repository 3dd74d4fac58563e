"""A manual campaign, and the engineer who fills in its tables."""

import numpy as np
import pandas as pd
import pytest
from support import GIRDER_VARIABLES, write

import pipeline
from pipeline.store import ledger
from pipeline.store.directory import CampaignDirectory

MANUAL = GIRDER_VARIABLES + '[solver]\nkind = "manual"\n[outputs.R]\n'
READERS = {
    "csv": pd.read_csv,
    "xlsx": lambda path: pd.read_excel(path, engine="openpyxl"),
    "parquet": pd.read_parquet,
}


def solve(x):
    return 4 * (100 - x.P) + 12 * x.fct + 3 * np.sqrt(x.fc) * np.power(x.E * x.Gf / 7000, 0.2)


class Desk:
    def __init__(self, folder, methods="[methods.ecov]\n[methods.lhs]\nruns = 8", content=MANUAL):
        self.folder, self.campaign = folder, write(folder / "c.toml", content, methods)
        self.directory = CampaignDirectory(folder / "out")

    def solved(self, kind="csv"):
        pipeline.export_points(self.campaign, path := self.folder / f"points.{kind}", self.directory.path)
        return READERS[kind](path).assign(R=solve)

    def hand_in(self, table, kind="csv", **options):
        path = self.folder / f"results.{kind}"
        getattr(table, f"to_{kind.replace('xlsx', 'excel')}")(path, index=False)
        return pipeline.import_results(self.campaign, path, self.directory.path, **options)

    def refuses(self, table, message, kind="csv"):
        before = ledger.entry_names(self.directory)
        with pytest.raises(pipeline.InputError, match=message):
            self.hand_in(table, kind)
        assert ledger.entry_names(self.directory) == before
