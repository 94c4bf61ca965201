from afwatch.cli.commands.status import _wearer
from tests.support.bench import Bench, rhythm


def test_a_rhythm_that_is_not_steady_is_named(database, store_settings):
    bench = Bench(database, store_settings)
    bench.live(rhythm(("sinus", 120)), size=50)
    assert _wearer(bench.subject()).startswith("w: no sign of AF")
    bench.live([430 + at % 5 for at in range(100)], size=50)
    assert _wearer(bench.subject()).startswith("w: sudden fast rhythm")
