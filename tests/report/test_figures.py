"""The terminal and the page show the same figure under the same name."""

import re

import numpy as np
from report.shop import Page, hedged, shop, staffed

from jaxmpp.cli.views import plan, uncertainty
from jaxmpp.figures.digest import Digest


def test_prices(capsys):
    solution = staffed(shop([5]), [2], demand_prices=np.array([[[900, 0], [520.85, 0], [50, 9], [30, 27]]]))
    plan.show(Digest(solution), full=False)
    assert re.search(r"^till +200 +521 +Feb$", capsys.readouterr().out, re.MULTILINE)
    assert ["till", "200", "521", "Feb"] in Page(solution).rows


def test_cover(capsys):
    # A quarter of the time, 2 are short in each of two periods, of a mean demand of 13.
    hedge = hedged()
    uncertainty.show_hedge(hedge, Digest(hedge), full=False)
    out, page = capsys.readouterr().out, Page(hedged()).text
    assert "covered by own staff" in out and re.search(r"^till +92.3% +25% +Mar", out, re.MULTILINE)
    assert "Covered by own staff 92.3% of till" in page and "Short in up to 25% of scenarios (Mar)" in page
