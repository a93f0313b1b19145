"""The baselines are other dispatchers, who are scored on the same events as the rescheduler."""

from collections.abc import Callable
from collections.abc import Set as AbstractSet
from dataclasses import replace

from rescheduler.api import Measure, SolveOptions, Turning
from simulator.player import PlaybackOptions, PlayedDay
from simulator.score import FIXED, HEADINGS, NO_MEASURES, RULE, SERVER, Score, score

PlayAgain = Callable[[str, PlaybackOptions], PlayedDay]
"""Play the same events from the start of the day, for the baseline with this name."""


def scores_beside(
    played: PlayedDay, playback: PlaybackOptions, baselines: AbstractSet[str], again: PlayAgain
) -> dict[str, Score]:
    """Score the rescheduler's day and each baseline's, in the order of the table's columns."""

    def play(name: str, options: SolveOptions) -> PlayedDay:
        return again(name, PlaybackOptions(options, playback.delay_time_limit))

    options, scores = playback.options, {SERVER: played.score}
    if FIXED in baselines:
        scores[FIXED] = play(FIXED, replace(options, turning=Turning.FIXED)).score
    # A hold can decide whether a closure stops a train. The rule of thumb must not inherit that.
    plain, without = played, replace(options, measures=())
    if NO_MEASURES in baselines:
        plain = play(NO_MEASURES, without) if options.measures else played
        scores[NO_MEASURES] = plain.score
    elif RULE in baselines and Measure.HOLD in options.measures and played.held_near_closure:
        plain = play(RULE, without)
    if RULE in baselines:
        scores[RULE] = score(plain.by_rule())
    return {name: scores[name] for name in HEADINGS if name in scores}
