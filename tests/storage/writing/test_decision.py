"""The decision as a table: each state of a file and of its replacement, under each mix of the options."""

import itertools
import shutil

import h5py
import pytest

import fastlevy as fl
from fastlevy.storage.reading.ensemble_file import OpenedFile
from fastlevy.storage.writing.decision import decide
from fastlevy.storage.writing.run_matching import Request
from fastlevy.storage.writing.survey import survey
from tests.storage.helpers import OU, RUN, contents, interrupt, plain, run_of, sharded


def begun(path, **options):
    with pytest.raises(KeyboardInterrupt):
        plain(path, progress=interrupt, **options)


def annotated(path, **options):
    with h5py.File(plain(path, **options), "r+") as file:
        file["labels"] = [1]


def edited(path):
    ensemble = fl.simulate(OU, **RUN)
    ensemble.paths[0, 1] += 1
    ensemble.save(path)


# "other" is another run than the one that is asked for.
STATES = {
    "absent": lambda path: None,
    "text": lambda path: path.write_text("mine"),
    "begun": begun,
    "whole": plain,
    "sharded": sharded,
    "annotated": annotated,
    "edited": edited,
    "other-begun": lambda path: begun(path, rng=8),
    "other-whole": lambda path: plain(path, rng=8),
    "other-annotated": lambda path: annotated(path, rng=8),
}

# A row is the state of a.h5, and a column that of a.h5.partial, in the order of STATES.
# T is a.h5 and P is a.h5.partial; a "-" before an outcome says that the old a.h5.partial is removed.
NEITHER = """
absent           newT    inway   -newT   -newT   -newT   inway   inway   -newT   inway   inway
text             exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
begun            exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
whole            exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
sharded          exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
annotated        exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
edited           exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
other-begun      exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
other-whole      exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
other-annotated  exists  exists  exists  exists  exists  exists  exists  exists  exists  exists
"""
OVERWRITE = """
absent           newT    inway   -newT   -newT   -newT   inway   inway   -newT   inway   inway
text             newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
begun            newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
whole            newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
sharded          newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
annotated        newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
edited           newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
other-begun      newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
other-whole      newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
other-annotated  newP    inway   -newP   -newP   -newP   inway   inway   -newP   inway   inway
"""
RESUME = """
absent           newT    badP    goP     goP     goP     goP     otherP  otherP  otherP  otherP
text             badT    badP    goP     goP     goP     goP     badT    badT    badT    badT
begun            goT     badP    goP     goP     goP     goP     goT     goT     goT     goT
whole            goT     badP    goP     goP     goP     goP     goT     goT     goT     goT
sharded          goT     badP    goP     goP     goP     goP     goT     goT     goT     goT
annotated        goT     badP    goT     goT     goT     goT     goT     goT     goT     goT
edited           otherT  badP    goP     goP     goP     goP     otherT  otherT  otherT  otherT
other-begun      otherT  badP    goP     goP     goP     goP     otherT  otherT  otherT  otherT
other-whole      otherT  badP    goP     goP     goP     goP     otherT  otherT  otherT  otherT
other-annotated  otherT  badP    goP     goP     goP     goP     otherT  otherT  otherT  otherT
"""
TABLES = {(False, False): NEITHER, (True, False): OVERWRITE, (False, True): RESUME}  # by overwrite and resume
REFUSALS = {
    "both": (ValueError, "exclude each other"),
    "exists": (FileExistsError, r"a\.h5 exists; use overwrite"),
    "inway": (FileExistsError, r"a\.h5\.partial is in the way"),
    "badT": (ValueError, r"a\.h5 is not a fastlevy ensemble"),
    "badP": (ValueError, r"a\.h5\.partial is not a fastlevy ensemble"),
    "otherT": (ValueError, r"a\.h5, which holds another run"),
    "otherP": (ValueError, r"a\.h5\.partial, which holds another run"),
}


def expected(target, partial, overwrite, resume):
    if overwrite and resume:
        return "both"
    rows = {name: cells for name, *cells in map(str.split, TABLES[overwrite, resume].strip().splitlines())}
    return dict(zip(STATES, rows[target], strict=True))[partial]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("states")
    for state, make in STATES.items():
        make(folder / f"{state}.h5")
    return folder


@pytest.fixture
def arrange(tmp_path, originals):
    """Put files of some states under names in a new folder, and return the path of a.h5 there."""

    def arrange(states):
        folder = shutil.copytree(
            originals, tmp_path / "run", ignore=lambda _, names: set(names) & {f"{s}.h5" for s in STATES}
        )
        for name, state in states.items():
            if state != "absent":
                shutil.copy(originals / f"{state}.h5", folder / name)
        return folder / "a.h5"

    return arrange


@pytest.mark.parametrize("partial", STATES)
@pytest.mark.parametrize("target", STATES)
def test_every_state_under_every_mix_of_options(arrange, target, partial):
    path = arrange({"a.h5": target, "a.h5.partial": partial})
    before = contents(path.parent)
    found = {resume: survey(path, Request(run_of(), set()), resume=resume) for resume in (False, True)}
    assert contents(path.parent) == before
    shutil.rmtree(path.parent)  # so the decision cannot look for itself
    for overwrite, resume, has_client in itertools.product((False, True), repeat=3):
        outcome = expected(target, partial, overwrite, resume)
        options = {"overwrite": overwrite, "resume": resume, "has_client": has_client}
        if outcome in REFUSALS:
            kind, message = REFUSALS[outcome]
            with pytest.raises(kind, match=message):
                decide(found[resume], "a.h5", **options)
            continue
        plan = decide(found[resume], "a.h5", **options)
        name, state = ("a.h5", target) if outcome.endswith("T") else ("a.h5.partial", partial)
        assert (plan.file.path.name, plan.is_new) == (name, "new" in outcome), options
        assert [old.path.name for old in plan.remove] == ["a.h5.partial"] * outcome.startswith("-"), options
        assert plan.on_cluster == (has_client and (plan.is_new or state == "sharded")), options
        assert plan.file.run == (None if plan.is_new else run_of()), options


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("state", STATES)
def test_a_scratch_file_of_the_first_release_is_removed_if_worthless_and_stops_nothing(
    arrange, state, resume
):
    found = survey(arrange({"a.h5.layout": state}), Request(run_of(), set()), resume=resume)
    plan = decide(found, "a.h5", overwrite=False, resume=resume, has_client=False)
    is_worthless = state in ("begun", "whole", "sharded", "other-begun")
    assert [old.path.name for old in plan.remove] == ["a.h5.layout"] * is_worthless


@pytest.mark.parametrize(
    ("state", "options", "count"),
    [
        ("absent", {}, 1),
        ("whole", {"overwrite": True}, 1),
        ("begun", {"resume": True}, 2),
        ("sharded", {"resume": True}, 2),
    ],
)
def test_a_file_is_opened_at_most_once_for_the_survey_and_once_to_fill_it(
    arrange, monkeypatch, state, options, count
):
    path, opened, init = arrange({"a.h5": state}), [], OpenedFile.__init__
    monkeypatch.setattr(OpenedFile, "__init__", lambda self, name: opened.append(name) or init(self, name))
    plain(path, **options)
    assert opened.count(path) == count
