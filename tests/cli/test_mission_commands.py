"""The commands `porkchop`, `tour`, `survey` and `approaches`."""

from functools import partial

import numpy as np
import pytest

from orbits_jax import mission

from support import command_line

run = command_line.run


def test_the_porkchop_finds_the_window_of_2020(run, tmp_path):
    code, out, _ = run(
        "porkchop earth Mars --depart 2020-06-01T00:00:2020-09-30 --arrive 2020-12-01:2021-06-01 -o p.png"
    )
    _, depart, _, _, c3, _ = out.splitlines()[1].split()
    assert code == 0 and depart.startswith("2020-07") and 13 < float(c3) < 13.3
    assert (tmp_path / "p.png").stat().st_size > 10_000


@pytest.mark.slow
def test_a_tour_is_found_within_its_limits_and_drawn(run, tmp_path, monkeypatch):
    monkeypatch.setattr(mission, "search", partial(mission.search, islands=8, rounds=1))
    code, out, err = run("tour earth mars --launch 2020-01-01:2021-01-01 --at-bodies --max-time 190d")
    launch, arrival = (float(line.split()[-2]) for line in out.splitlines()[1:3])
    assert (code, err) == (0, "") and "2020-07" in out and arrival - launch == pytest.approx(190, abs=2e-3)
    assert (tmp_path / "earth-mars.png").stat().st_size > 10_000
    mistakes = "--legs 1:2,3:4", "--capture 7", "--capture 400,0.9", "--max-time 1d", "--max-launch -1", "--c3 0"
    mistakes += (
        "--c3 9 --max-launch 4",
        "--flyby --capture 4000,0.9",
        "--min-periapsis 7000",
        "--min-periapsis mars=300",
    )
    for flags in mistakes:
        code, _, err = run(f"tour earth mars --launch 2020-01-01:2021-01-01 {flags}")
        assert code == 2 and flags.split()[0] in err


@pytest.mark.slow
def test_a_tour_may_end_with_a_flyby_and_a_limit_that_binds_is_shown(run, tmp_path, monkeypatch):
    """Voyager 1, whose periapsis at Jupiter was 349,000 km."""
    monkeypatch.setattr(mission, "search", partial(mission.search, islands=4, rounds=1, generations=20, steps=0))
    monkeypatch.chdir(tmp_path)
    line = "tour earth jupiter saturn --launch 1977-09-04:1977-09-06 --legs 545d:547d,617d:619d --at-bodies --flyby"
    for flags, binds in ("--c3 110", True), ("--c3 110 --min-periapsis jupiter=3e5", False):
        code, out, err = run(f"{line} {flags}")
        assert code == 0 and "fly by saturn" in out
        assert ("643,428 km or 9 radii" in err) == binds == (float(out.splitlines()[4].split()[-1]) > 0.3)


def test_a_survey_is_ranked_and_keeps_its_bad_row(run, tmp_path):
    rows = ["far,2.8,0.1,10,1,2,3", "=bad,x,0.1,10,1,2,3", "near,1.1,0.05,1,1,2,90"]
    (tmp_path / "bodies.csv").write_text("\n".join(["name,a,e,i,om,w,ma", *rows]))
    line = "survey bodies.csv --depart 2030-01-01:2033-01-01 --center sun --units au-day --frame ecliptic --epoch 62502"
    for flag, order in ("", [0, 1, 2]), ("--unsorted", [1, 2, 0]):
        code, out, err = run(f"{line} {flag}")
        ranks = [['"near"', "1"], ['"far"', "2"], ['"\'=bad"', ""]]
        assert [row.split(",")[:2] for row in out.splitlines()[1:]] == [ranks[k] for k in order]
        assert code == 1 and "line 3, '=bad': BAD_INPUT" in err


def test_close_approaches_are_listed_with_the_bad_row(run):
    with open("near.csv", "w") as file:
        r, v = mission.planet("earth").state(61_000.0)
        rows = [
            ("near", *(r + np.array([0, 0, 9e5])), *(v + np.array([5, 0, 0]))),
            ("far", *3 * r, *v / 2),
            ("bad", *r, *"???"),
        ]
        file.write("name,x,y,z,vx,vy,vz\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    command = "approaches near.csv --two-body --center sun --units km-s --frame ecliptic --epoch 61000"
    command += " --from 2025-06-01 --to"
    code, out, err = run(f"{command} 2026-01-01 --within 3ld")
    _, near, bad = (line.split(",") for line in out.splitlines())
    assert code == 1 and "two-body" in err and "line 4" in err and (bad[0], bad[7:9]) == ('"bad"', ["1", "4"])
    assert near[0] == '"near"' and [float(near[k]) for k in (2, 4, 5)] == pytest.approx([61_000, 9e5, 5], rel=1e-4)
    assert run(f"{command} 2026-01-01 --within 2ld -o none.parquet")[1].split()[-2:] == ["(km/s)", "to"]
    for rest, words in ("2026-01-01 --within 0.05", "au, ld"), ("2020-01-01", "earlier"), ("2060-01-01", "ephemeris"):
        code, _, err = run(f"{command} {rest}")
        assert code == 2 and words in err


@pytest.mark.parametrize(
    "line",
    ["porkchop earth moon --depart 61000:61010 --arrive 61004:61020", "tour earth moon mars --launch 61000:61010"],
)
def test_a_transfer_to_the_moon_is_refused_with_its_cause(run, line):
    for flags in "", " --kernel DE421":
        code, _, error = run(line + flags)
        assert code == 2 and "an arc about the Sun cannot join them" in error


@pytest.mark.slow
def test_a_porkchop_and_a_survey_price_by_low_thrust(run, tmp_path):
    """The direct method gives 821 kg for the leg that leaves on 2020-05-31 and takes 360 days."""
    craft = "--low-thrust 1000,0.35,2998"
    code, out, _ = run(
        f"porkchop earth mars --depart 2020-05-30:2020-05-31 --arrive 2021-05-25:2021-05-26 {craft} -o p.png"
    )
    assert code == 0 and float(out.splitlines()[1].split()[-2]) == pytest.approx(821, abs=1)
    state = np.ravel(mission.planet("mars").state(59_360))
    (tmp_path / "mars.csv").write_text("name,epoch,x,y,z,vx,vy,vz\nmars,59360," + ",".join(map(str, state)))
    reading = "--center sun --units km-s --frame ecliptic"
    code, out, _ = run(f"survey mars.csv {reading} --depart 2020-05-31:2020-05-31 --flight 360d {craft}")
    assert code == 0 and float(out.split(",")[-1]) == pytest.approx(821, abs=0.5)


@pytest.mark.parametrize("numbers", ["1000,0.35", "1000,0,3000", "1000,0.35,29.4", "a,b,c"])
def test_a_bad_engine_is_refused(run, numbers):
    code, _, err = run(f"porkchop earth mars --depart 59000:59001 --arrive 59300:59301 --low-thrust {numbers}")
    assert code == 2 and "--low-thrust" in err
