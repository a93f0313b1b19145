from rescheduler.api import (
    Blockage,
    Delay,
)
from rescheduler.traffic.intake import Report, apply_batch, apply_report

HOUR = 3600


def test_a_batch_is_read_like_its_reports_one_by_one(line):
    block, strange = (
        Blockage("B", "C", 9 * HOUR, 11 * HOUR),
        Blockage("B", "Q", 9 * HOUR, 10 * HOUR),
    )
    delay, now = Delay("5", "A", 60), 9 * HOUR
    told = [
        ((block,), now),
        ((delay, strange), now + 90),
        ((block,), now),
        ((delay,), now + 60),
        ((), now + 600),
    ]
    reports = [Report(disruptions=news, now=time) for news, time in told]
    state, answers = apply_batch(line, line.reference, reports)
    whole = apply_report(line, line.reference, Report(disruptions=(block, delay), now=now + 60))
    assert state == whole
    assert [answers[0], answers[1].field, len(answers[2]), *answers[3:]] == [
        (),
        "disruptions[1]",
        1,
        (),
    ]
