from coschedule.kube.gateway import Gateway
from coschedule.kube.objects import kinds
from coschedule.model.writes import Change, Size, Write
from coschedule.simulator import container
from coschedule.state import State
from tests.control.world import scenario


@scenario
async def test_the_sizes_of_several_containers_land_in_one_patch(world):
    world.pod("x", None, container(500), container(200, name="proxy"))
    pod = kinds.POD.parse(world.get("Pod", "x"))
    gateway = Gateway(world.api, (), None, lambda: True, State(world.now))
    await gateway.write(
        Write(
            pod,
            [
                Change(pod, c, size=Size(n, 10))
                for c, n in zip(pod.containers, (300, 400), strict=True)
            ],
        )
    )
    sizes = [
        each["resources"]["limits"]["cpu"] for each in world.get("Pod", "x")["spec"]["containers"]
    ]
    assert (sizes, len(world.resizes())) == (["300m", "400m"], 1)
