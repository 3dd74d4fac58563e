"""`report.html`: one file that opens offline."""

from pathlib import Path

import jinja2

from pipeline.formatting import figure, ratio
from pipeline.methods import METHODS
from pipeline.study.state import Study
from pipeline.study.summary import Summary
from solvers import durable


def write_report(study: Study, summary: Summary) -> None:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters |= {"figure": figure, "ratio": ratio}
    page = environment.get_template("report.html.j2").render(campaign=study.campaign, summary=summary, methods=METHODS)
    durable.replace(study.directory.report_file, page.encode())
