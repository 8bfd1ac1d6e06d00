"""What steps and traces refuse, each from both sides."""

import numpy as np
import pytest
from support import assert_allclose, assert_says

import caliberflow as cf
from caliberflow.extensions.stepping.points import traces_of
from caliberflow.extensions.stepping.step_tables import read_steps
from caliberflow.extensions.stepping.trace_tables import read_traces

MODEL = cf.Model.from_dict(
    {
        "parameters": {"k": 20, "load": 0},
        "transitions": [
            {"from": "A", "to": "B", "rate": "k"},
            {"from": "B", "to": "A", "rate": 30},
        ],
        "observables": {"steps": {"flux": ["B", "A"]}},
    }
)
NET = MODEL.network()
X = MODEL.observable("steps")
STEPS = cf.Steps([0, 1, 2, 3], [0.1, 0.2, 0.3, 0.1])
IDLE = cf.Network([0, 1, 2], [1, 0, 0], [1, 1, 1])


def stairs(sizes):
    return cf.Steps(np.cumsum([0, *sizes]), np.full(len(sizes) + 1, 0.1))


CASES = [
    (lambda: cf.Steps([0, 1], [0.1]), "refused: .*2 positions for 1 durations"),
    (lambda: cf.Steps([0, 1], [0.1, 0.2], dead_time=1), "refused: .*no dwell is left"),
    (
        lambda: cf.Steps([0, 1], [0.1, 0.2], conditions={"k": [1, np.nan]}),
        "refused: .*must be finite",
    ),
    (
        lambda: cf.likelihood(MODEL, X, cf.Steps([0, 1], [0.1, 0.2], conditions={"k": [1, 2]})),
        "refused: .*fit",
    ),
    (lambda: cf.likelihood(MODEL, X, cf.Steps([0, 1], [0.1, 0.2], conditions={"k": [2, 2]})), ""),
    (lambda: cf.Steps([0, 1], [0.001, 0.001], frame=1), "refused: "),
    (lambda: cf.motion(np.ones((2, 2)), np.ones((2, 2)), 1), "refused: .*lists of the same"),
    (lambda: STEPS.sample(frame=0), "refused: .*must be positive"),
    (lambda: STEPS.sample(frame=0.1, noise=-1), "refused: .*at least 0"),
    (lambda: STEPS.sample(frame=1e-9), "refused: .*would give over"),
    (lambda: cf.simulate_steps(NET, X, steps=1.5), "refused: .*whole numbers"),
    (lambda: cf.simulate_steps(NET, X, traces=1.5), "refused: .*whole numbers"),
    (lambda: cf.simulate_steps(NET, X, steps=0), "refused: .*whole numbers"),
    (lambda: cf.simulate_steps(NET, X, steps=10**6, traces=100), "refused: .*at most"),
    (lambda: cf.simulate_steps(IDLE, IDLE.flux(2, 0)), "refused: .*makes no step"),
    (lambda: cf.likelihood(IDLE, IDLE.flux(2, 0), STEPS), "refused: .*makes no step"),
    (lambda: cf.likelihood(NET, NET.occupancy("A"), STEPS), "refused: .*only counts jumps"),
    (lambda: cf.likelihood(NET, NET.entropy_production(), STEPS), "refused: .*only counts jumps"),
    (
        lambda: cf.likelihood(NET, NET.observable(jumps=[0, 0]), STEPS),
        "refused: .*only counts jumps",
    ),
    (
        lambda: cf.likelihood(NET, NET.observable(jumps=[1, np.pi]), STEPS),
        "refused: .*whole multiples",
    ),
    (lambda: cf.likelihood(NET, X, stairs([1] * 40)), ""),
    (lambda: cf.likelihood(NET, X, stairs([0.6, 1.4] * 20)), "refused: .*do not cluster"),
    (lambda: cf.likelihood(NET, X, stairs([0.1, 1] * 20)), "refused: .*do not cluster"),
    (lambda: cf.likelihood(NET, X, stairs([0.6, 1.4])), "warned: .*rounded wrongly"),
    (
        lambda: cf.likelihood(NET, X, cf.Steps([0, 1, 90, 91], [0.1] * 4, dead_time=0.01)),
        "refused: .*slipped",
    ),
]


@pytest.mark.parametrize("call, words", CASES, ids=[words for _, words in CASES])
def test_steps(call, words):
    assert_says(call, words)


def test_steps_say_what_they_hold():
    assert "1 trace" in repr(STEPS) and "dead time" not in repr(STEPS)
    assert "dead time" in repr(cf.Steps([0, 1, 2, 3], [0.1, 0.001, 0.3, 0.1], dead_time=0.01))


@pytest.mark.parametrize(
    "text, words",
    [
        ("step,dwell before (s)\n1,0\n1,0\n", "refused: .*all of its dwells are 0"),
        ("step,time (s)\n1,1\n1,2\n", "refused: .*steps need a 'dwell before'"),
        ("position,dwell before (s)\n1,1\n2,2\n", "refused: .*a position needs a 'duration'"),
        ("step,dwell before (s),dwell after (s)\n1,1,2\n1,2,3\n", ""),
        ("step,dwell before (s),dwell after (s)\n1,1,2\n1,5,3\n", "warned: .*start of a new trace"),
        ("step,dwell before (samples)\n1,3\n1,2\n", "refused: .*counts samples"),
        ("position,time (s)\n0,0\n1,1\n2,2\n", ""),
    ],
)
def test_a_table_of_steps(saved, text, words):
    assert_says(lambda: read_steps(saved(text, "a.csv"), 1, MODEL), words)


def test_a_traces_frames_its_restarts_and_its_settings(saved):
    position = np.cumsum(np.random.default_rng(0).poisson(0.3, 2000))

    def read(header, line, **options):
        rows = (
            line.format(x=x, n=n, t=n / 100, back=n % 1000 / 100, load=n // 10)
            for n, x in enumerate(position)
        )
        return read_traces(saved("\n".join([header, *rows]), "a.csv"), 1, MODEL, **options)

    timed = read("time (s),x", "{t},{x}").settings[0].motion.velocity
    assert_allclose(timed, position[-1] / 19.99, rtol=0.02)
    assert_allclose(read("frame,x", "{n},{x}", frame=0.01).settings[0].motion.velocity, timed)
    assert_says(lambda: read("frame,time (s),x", "{n},{t},{x}"), "")
    assert_says(lambda: read("time (s),x", "{back},{x}"), "line 1002: the time goes back")
    assert_says(
        lambda: read("time (s),x,load", "{t},{x},{load}"), "refused: .*200 settings of load"
    )


def test_the_assumptions_mention_stall_only_at_stall():
    rng = np.random.default_rng(0)
    time = np.arange(20_000) / 100
    steps = rng.poisson(0.3, (2, len(time)))
    moving = cf.motion(time, steps[0].cumsum(), 1)
    stalled = cf.motion(time, (steps[0] - steps[0][::-1]).cumsum(), 1)
    assert "stall" not in moving.assumptions and "at stall" in stalled.assumptions


def test_traces_may_be_named_in_words():
    time = np.tile(np.arange(5000) / 100, 2)
    position = np.random.default_rng(0).poisson(0.3, (2, 5000)).cumsum(axis=1).ravel()
    named, numbered = (
        cf.motion(time, position, 1, segment=np.repeat(labels, 5000)).velocity
        for labels in (["b", "a"], [0, 1])
    )
    assert named == numbered


@pytest.mark.parametrize("run, words", [(1, "too few of its steps follow"), (1000, "")])
def test_steps_give_a_point_only_where_many_follow_at_one_setting(run, words):
    load = np.arange(4000) // run % 2
    durations = np.random.default_rng(0).exponential(0.1, 4000)
    steps = cf.Steps(np.arange(4000), durations, conditions={"load": load})
    assert_says(lambda: traces_of(steps), words)


def test_a_motor_that_is_never_seen_to_step_has_the_likelihood_of_a_wait():
    # From the steady state (3/5, 2/5), no step is made for a second.
    survival = 0.6 * (3 * np.exp(-20) - 2 * np.exp(-30)) + 0.4 * np.exp(-30)
    assert_says(lambda: cf.likelihood(NET, X, cf.Steps([0], [1.0])), "")
    assert_allclose(cf.likelihood(NET, X, cf.Steps([0], [1.0])).value, np.log(survival))
