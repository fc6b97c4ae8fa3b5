"""The values for a shared store reach the operator as it expects them."""

import pytest
import typer

from coschedule.cli.main import app
from tests.chart.rendering import of_kind, render, template

pytestmark = pytest.mark.needs("helm")


@pytest.mark.parametrize("tenant", ["team-a|team-b", 12345678])
def test_the_operator_gets_the_tenant_the_headers_and_the_matchers(tenant):
    source = {
        "url": "http://mimir/prometheus?dedup=true&partial_response=false",
        "tenant": tenant,
        "headers": {"X-Team": "a: b #c"},
        "headersSecret": "keys",
        "matchers": ['cluster="prod"', "region=~eu-.*"],
    }
    objects = render({"prometheusSource": source, "crds": {"enabled": False}})
    spec = of_kind(objects, "Deployment")[0]["spec"]["template"]["spec"]
    (container,), (volume,) = spec["containers"], spec["volumes"]
    name, *arguments = container["args"]
    given = typer.main.get_command(app).commands[name].make_context(name, arguments).params
    assert given["prometheus_url"] == source["url"]
    assert given["prometheus_tenant"] == str(tenant)
    assert list(given["prometheus_header"]) == ["X-Team: a: b #c"]
    assert list(given["prometheus_matcher"]) == source["matchers"]
    (mounted,) = (each["secret"] for each in volume["projected"]["sources"])
    path = f"{container['volumeMounts'][0]['mountPath']}/{mounted['items'][0]['path']}"
    assert (mounted["name"], path) == ("keys", str(given["prometheus_header_file"]))


REFUSED = {
    "a tenant of no store": ({"tenant": "a"}, "tenant needs prometheusSource.url"),
    "a matcher with no label": ({"url": "http://a", "matchers": ["prod"]}, "/matchers/0"),
    "a header of two lines": ({"url": "http://a", "headers": {"A": "b\nc"}}, "/headers/A"),
}


@pytest.mark.parametrize(("source", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_bad_value_is_refused_by_name(source, cause):
    assert cause in template({"prometheusSource": source}, check=False).stderr
