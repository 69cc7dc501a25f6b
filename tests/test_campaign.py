import pytest
from helpers import assert_near, paper, query, sweep, timeless

import fadeq
from fadeq.sim.estimates.result import relative_half_width

MARGINS = {"code.margin": [0, 1, 2]}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results.db"


@pytest.mark.parametrize(
    "run", [{"slots": 1_250_000}, {"precision": 0.1, "tau": 3}, {"rare": True, "precision": 0.3, "tau": 10}]
)
def test_a_point_is_the_simulation_and_the_analysis_of_its_scenario(run, store):
    document = sweep({"code.margin": [1, 2]}) | {"run": run | {"seed": 1}}
    result = fadeq.campaign(document, store=store, threads=3)
    for point in result.points:
        scenario = fadeq.load_scenario(document, point.parameters)
        assert timeless(point.simulation) == timeless(fadeq.simulate(scenario, threads=1))
        assert point.analysis == fadeq.analyze(scenario)
        assert_near(point.simulation.mean_queue, point.analysis.mean_queue)
    assert len(result.points) == 2


def test_the_same_command_computes_nothing_again(store):
    first, second = (fadeq.campaign(sweep(MARGINS), store=store) for _ in range(2))
    assert (first.computed_chunks, second.computed_chunks) == (6, 0)
    assert second.points == first.points


def test_more_slots_and_more_points_compute_only_what_is_missing(store, tmp_path):
    fadeq.campaign(sweep({"code.margin": [1]}), store=store)
    assert fadeq.campaign(sweep(MARGINS), store=store).computed_chunks == 4
    grown, fresh = (fadeq.campaign(sweep(MARGINS, slots=500_000), store=s) for s in (store, tmp_path / "new.db"))
    assert (grown.computed_chunks, fresh.computed_chunks) == (9, 15)
    assert timeless(grown)["points"] == timeless(fresh)["points"]
    assert fadeq.campaign(sweep(MARGINS), store=store).computed_chunks == 0
    assert query(store, "SELECT slots FROM points") == [(500_000,)] * 3


def test_a_finer_precision_builds_on_a_coarser_one(store):
    coarse, fine = (fadeq.campaign(sweep({}), store=store, precision=r, tau=4) for r in (0.1, 0.05))
    assert relative_half_width(fine.points[0].simulation.queue_tail[4]) <= 0.05
    assert query(store, "SELECT count(*) FROM chunks") == [(coarse.computed_chunks + fine.computed_chunks,)]


def test_order_titles_and_spelt_out_defaults_change_nothing(store):
    def backwards(value):
        return {key: backwards(item) for key, item in reversed(value.items())} if isinstance(value, dict) else value

    document = sweep(MARGINS | {"arrivals.packets_per_second": [40, 50]})
    first = fadeq.campaign(document, store=store)
    changes = {"title": "Another", "link.bit_rate": 28750.0, "link.crc_in_band": False}
    second = fadeq.campaign(backwards(document), store=store, overrides=changes)
    assert second.computed_chunks == 0 and query(store, "SELECT count(*) FROM points") == [(6,)]
    assert all(point in second.points for point in first.points)


def test_seeds_can_be_swept_and_a_missing_one_is_drawn_once(store):
    document = sweep({"run.seed": [5, 6]}) | {"run": {"slots": 1e5}}
    assert [point.simulation.seed for point in fadeq.campaign(document, store=store).points] == [5, 6]
    first, second = (fadeq.campaign(document | {"sweep": MARGINS}, store=store) for _ in range(2))
    assert second.computed_chunks == 0 and second.points == first.points


def test_an_unstable_point_is_marked_and_spares_the_budget(store):
    (point,) = fadeq.campaign(sweep({"arrivals.packets_per_second": [200]}, slots=1e12), store=store).points
    assert not point.simulation.stable and not point.analysis.stable and point.simulation.slots < 10**6


def test_merged_stores_count_no_chunk_twice(store, tmp_path):
    parts = [tmp_path / "a.db", tmp_path / "b.db"]
    fadeq.campaign(sweep({"code.margin": [0, 1]}), store=parts[0])
    fadeq.campaign(sweep({"code.margin": [1, 2]}, slots=300_000), store=parts[1])
    before = [part.read_bytes() for part in parts]
    merged = fadeq.merge(parts, store=store)
    assert (merged.points, merged.chunks, fadeq.merge([*parts, store], store=store).new_chunks) == (3, 8, 0)
    assert [part.read_bytes() for part in parts] == before
    pooled = fadeq.campaign(sweep(MARGINS, slots=300_000), store=store)
    assert pooled.computed_chunks == 1
    assert timeless(pooled.points[1].simulation) == timeless(fadeq.simulate(paper(), slots=300_000, seed=1))


def test_progress_tells_points_rate_and_time_left(store):
    seen = []
    fadeq.campaign(sweep(MARGINS), store=store, progress=seen.append)
    assert (seen[-1].points_done, seen[-1].points, seen[-1].seconds_left) == (3, 3, 0)
    assert seen[-1].slots_per_second > 0


def test_a_users_keys_and_text_stay_data_in_sql(store):
    title = "x'); DROP TABLE chunks; --"
    fadeq.campaign(sweep(MARGINS) | {"title": title}, store=store)
    assert query(store, "SELECT DISTINCT json_extract(scenario, '$.title') FROM points") == [(title,)]
    assert query(store, "SELECT count(*) FROM chunks") == [(6,)]
