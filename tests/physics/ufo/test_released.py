"""Calibrations and toy stores hold a digest of their UFO process, and are refused if it changes."""

import pytest
from ufo_models import PAIR, at_the_card, ufo_spec

from memstat.spec import load_spec

#: The beginnings of the digests that release 1.1.0 computes.
STORED = [
    (ufo_spec("p p > mu+ n"), "c4ef5166235ebe98"),
    (ufo_spec("d~ u > n mu+"), "6fcdff3ee1da3f4c"),
    (ufo_spec("p p > mu+ n", WWp="auto"), "0a893e81348e7f59"),
    (ufo_spec(PAIR), "b19d9dd5668c041f"),
    (ufo_spec(PAIR.replace("p p >", "p p > a >"), WWp="auto"), "6c6a51be3b82457f"),
    (ufo_spec("p p > mu+ n mu- n~ QED=2 NP=4"), "b19d9dd5668c041f"),
    (ufo_spec("p p > w+ w-, w+ > l+ vl, w- > l- vl~", "ufo_sm"), "207f8b94a0166ebb"),
    (at_the_card("ww"), "0a1f779c193074cf"),
    (at_the_card("selectron"), "ac75b1a937d847a4"),
    (at_the_card("chargino"), "4e419111bd313b61"),
]


@pytest.mark.parametrize(("spec", "stored"), STORED)
def test_a_process_keeps_the_digest_of_its_release(spec, stored):
    (process,) = load_spec(spec).processes.values()
    assert process.ufo.digest().startswith(stored)
