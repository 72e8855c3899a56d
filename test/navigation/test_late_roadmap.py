"""A roadmap server that is ready later than the other nodes."""

from rooms import room, simulation, step_for

from slap_planner.stack.topics import SERVER


def test_it_knows_the_pose_as_soon_as_it_is_ready():
    sim, waiting = simulation(room(), [1.0, 1.0, 0.0]), []
    sim.stack.defer = lambda work, finish: waiting.append((work, finish))
    sim.stack.start(SERVER)
    del sim.stack.defer
    step_for(sim, 1.0)
    server = sim.stack.components[SERVER]
    assert server.server is None
    [(work, finish)] = waiting
    finish(work())
    assert server.fix.estimate.belief is sim.stack.estimate.belief is not None
