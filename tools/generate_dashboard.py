"""Write the chart's Grafana dashboard with Grafana's own SDK, which knows the schema.

To add a panel, add it to ROWS. The monitoring test then requires its queries to return data.
"""

from pathlib import Path
from typing import NamedTuple

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.common import BigValueColorMode, TooltipDisplayMode
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DataSourceRef,
    DynamicConfigValue,
    VariableRefresh,
)

FILE = Path(__file__).resolve().parents[1] / "charts/coschedule/files/dashboard.json"
SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")
CHOSEN = 'schedule=~"$schedule"'
LATELY = "last_over_time({}[$__range])"
JOB = "{{schedule}}/{{schedule_job}}"
CORES = "suffix: cores"


class Figure(NamedTuple):
    title: str
    description: str
    unit: str
    query: str


class Graph(NamedTuple):
    title: str
    description: str
    unit: str
    queries: dict[str, str]
    """By legend."""
    dashed: str | None = None
    """The last word of the legends that the other lines are read against."""


def ours(query: str, label: str) -> str:
    """A Prometheus that does not honour our labels puts its own there, and renames ours."""
    return f'label_replace({query}, "{label}", "$1", "exported_{label}", "(.+)")'


def in_namespaces(metric: str, matchers: str, around: str = "{}") -> str:
    """The series of the chosen namespaces, whichever label names those."""
    ways = 'exported_namespace=~"$namespace"', 'exported_namespace="", namespace=~"$namespace"'
    series = (f"coschedule_{metric}{{{', '.join(filter(None, (way, matchers)))}}}" for way in ways)
    return ours(" or ".join(map(around.format, series)), "namespace")


def each(metric: str, *labels: str, matchers: str = CHOSEN) -> str:
    """One series for each object, although two replicas may show it around a change of leader."""
    kept, series = ", ".join(("namespace", "schedule", *labels)), in_namespaces(metric, matchers)
    return f"max by ({kept}) ({ours(series, 'pod') if 'pod' in labels else series})"


def total(metric: str) -> str:
    return f"sum({each(metric)})"


def by_node(metric: str) -> str:
    return f"max by (node) ({ours(f'coschedule_node_{metric}_cores', 'node')})"


def quantile(level: float, histogram: str) -> str:
    buckets = f"rate(coschedule_{histogram}_duration_seconds_bucket[$__rate_interval])"
    return f"histogram_quantile({level}, sum by (le) ({buckets}))"


def rate(counter: str, *labels: str) -> str:
    rates = in_namespaces(f"{counter}_total", CHOSEN, "rate({}[$__rate_interval])")
    return f"sum by ({', '.join(labels)}) ({rates})"


def over_range(counter: str) -> str:
    return f"sum({in_namespaces(f'{counter}_total', CHOSEN, 'increase({}[$__range])')})"


def by_outcome(counter: str) -> dict[str, str]:
    return {"{{outcome}}": f"sum by (outcome) (rate(coschedule_{counter}_total[$__rate_interval]))"}


READY = each("condition", matchers=f'type="Ready", {CHOSEN}')
SCHEDULE = "{{namespace}}/{{schedule}}"
POD = "{{namespace}}/{{pod}}"
ROWS: dict[str, list[Figure | Graph]] = {
    "What it gave you": [
        Figure(
            "Used",
            "CPU time that the managed containers used in this range. It needs the sensor.",
            "s",
            over_range("cpu_used_seconds"),
        ),
        Figure(
            "Above the original limits",
            "The part of that for which their own limits had no room.",
            "s",
            over_range("cpu_above_original_seconds"),
        ),
        Figure(
            "Throttled below them",
            "What it cost: time for which containers were held back while they lent.",
            "s",
            over_range("cpu_throttled_below_original_seconds"),
        ),
        Figure("Lent now", "What pods lack of their home shares.", CORES, total("lent_cores")),
        Graph(
            "Gain by namespace",
            "CPU used above the original limits.",
            CORES,
            {"{{namespace}}": rate("cpu_above_original_seconds", "namespace")},
        ),
        Graph(
            "Cost by namespace",
            "How many containers are throttled below their original limits, on average.",
            "none",
            {"{{namespace}}": rate("cpu_throttled_below_original_seconds", "namespace")},
        ),
    ],
    "Budget": [
        Figure("Total", "The chosen CoSchedules' budgets.", CORES, total("budget_cores")),
        Figure("Demand", "What their managed pods need.", CORES, total("demand_cores")),
        Figure("Managed pods", "Pods being managed.", "none", total("managed_pods")),
        Figure(
            "Not ready",
            "CoSchedules whose Ready condition is not True.",
            "none",
            f"sum(1 - {READY})",
        ),
        Graph(
            "Allocation against total",
            "Allocated, in transit and unplaced add up to the total. Charged is what pods hold.",
            CORES,
            {
                "total": total("budget_cores"),
                "allocated": total("allocated_cores"),
                "charged": total("charged_cores"),
                "unplaced": total("unplaced_cores"),
            },
            dashed="total",
        ),
        Graph(
            "Time over budget",
            "The part of the time in which the pods' limits summed to more than the total.",
            "percentunit",
            {SCHEDULE: rate("over_budget_seconds", "namespace", "schedule")},
        ),
        Graph(
            "New pods",
            "Pods that the webhook admitted, by whether the total had room for them. "
            "It needs admission.enabled.",
            "ops",
            {"room: {{room}}": rate("admitted_pods", "room")},
        ),
        Graph(
            "CPU in transit",
            "CPU that has yet to reach the pods that should have it. It should return to zero.",
            CORES,
            {SCHEDULE: each("in_transit_cores")},
        ),
    ],
    "Shares": [
        Graph(
            "Pod share against demand",
            "Each pod's limit in force, and its demand. Empty when per-pod series are off.",
            CORES,
            {
                f"{POD} limit": each("pod_limit_cores", "pod"),
                f"{POD} demand": each("pod_demand_cores", "pod"),
            },
            dashed="demand",
        ),
        Graph(
            "Job share against demand",
            "The same, summed for each job.",
            CORES,
            {
                "{{schedule}}/{{schedule_job}} limit": each("job_limit_cores", "schedule_job"),
                "{{schedule}}/{{schedule_job}} demand": each("job_demand_cores", "schedule_job"),
            },
            dashed="demand",
        ),
        Graph(
            "Pods starved below their home share",
            "Pods that want back CPU which they lent. Each should have it within three samples.",
            "none",
            {SCHEDULE: each("starved_below_home_pods")},
        ),
        Graph(
            "Times that a lender was starved",
            "Each time that a pod is found starved below its home share, however briefly. "
            "One a minute or more means bursts that are over before CPU comes back.",
            "suffix: a minute",
            {SCHEDULE: f"60 * {rate('starved_below_home', 'namespace', 'schedule')}"},
        ),
        Graph(
            "CPU borrowed and lent",
            "Each pod's limit less its home share: above zero it borrows, and below it lends. "
            "Empty when per-pod series are off.",
            CORES,
            {POD: f"{each('pod_limit_cores', 'pod')} - {each('pod_home_cores', 'pod')}"},
        ),
        Graph(
            "Node load against ceiling",
            "The managed limits of all CoSchedules plus the node's other load.",
            CORES,
            {
                "{{node}} load": f"{by_node('managed')} + {by_node('other_load')}",
                "{{node}} ceiling": by_node("ceiling"),
            },
            dashed="ceiling",
        ),
        Graph(
            "Skipped pods",
            "Pods selected but not resized, by reason. Empty when there are none.",
            "none",
            {"{{reason}}": f"sum by (reason) ({each('skipped_pods', 'reason')})"},
        ),
    ],
    "Burst": [
        Graph(
            "Saved",
            "CPU-seconds that each group with spec.burst can spend above its limits.",
            "s",
            {SCHEDULE: each("burst_saved_seconds")},
        ),
        Graph(
            "Spent",
            "CPU used above the limits, and paid from savings.",
            CORES,
            {SCHEDULE: rate("burst_spent_seconds", "namespace", "schedule")},
        ),
        Graph(
            "Run dry",
            "How many containers are held back for lack of savings, on average.",
            "none",
            {SCHEDULE: rate("burst_dry_seconds", "namespace", "schedule")},
        ),
        Graph(
            "Where burst is not working",
            "Containers that cannot spend savings, by reason. The Bursting condition names their "
            "nodes. Empty when there are none.",
            "none",
            {"{{reason}}": f"sum by (reason) ({each('burst_hindered_containers', 'reason')})"},
        ),
    ],
    "Reaction": [
        Graph(
            "Throttling",
            "The part of its periods in which the worst pod hit its limit. "
            "It needs sensors, or Prometheus as the source of usage.",
            "percentunit",
            {SCHEDULE: each("throttled_ratio")},
        ),
        Graph(
            "Reaction time",
            "From a sample that shows a pod starved until its limit is higher, in any CoSchedule.",
            "s",
            {"median": quantile(0.5, "reaction"), "95%": quantile(0.95, "reaction")},
        ),
    ],
    "Cost": [
        Graph(
            "Cost",
            "With measured demand, the demand that is expected to go unmet, times its weight. "
            "A high optimum means that the total is too small.",
            CORES,
            {f"{SCHEDULE} in force": each("cost"), f"{SCHEDULE} optimum": each("optimal_cost")},
            dashed="optimum",
        ),
        Graph(
            "Cost gap",
            "What further resizes could save, beside what they could save on the equal split. "
            "It rises when load moves, and should fall back to about zero.",
            CORES,
            {
                f"{SCHEDULE} in force": each("cost_gap"),
                f"{SCHEDULE} equal split": f"{each('equal_split_cost')} - {each('optimal_cost')}",
            },
            dashed="split",
        ),
        Graph(
            "Gain over the equal split",
            "The part of the equal split's gap that is closed. Empty when there is next to none.",
            "percentunit",
            {SCHEDULE: f"1 - {each('cost_gap_ratio')}"},
        ),
    ],
    "Training": [
        Graph(title, text, "none", {JOB: each(f"training_{metric}", "schedule_job")})
        for title, text, metric in (
            ("Round", "Rounds of communication so far.", "round"),
            ("Loss", "Over all workers' rows.", "loss"),
            ("Disagreement", "How far the workers' models are from their mean.", "disagreement"),
        )
    ]
    + [
        Graph(
            "Outcome",
            "1 for the state that each run is in.",
            "none",
            {f"{JOB} {{{{outcome}}}}": each("training_outcome", "schedule_job", "outcome")},
        )
    ],
    "Operator (all CoSchedules)": [
        Graph("Resize outcomes", "By the API server's answer.", "ops", by_outcome("resizes")),
        Graph(
            "Resize latency",
            "Until the API server answers, and from then until the kubelet confirms.",
            "s",
            {
                "answer, median": quantile(0.5, "resize_request"),
                "answer, 99%": quantile(0.99, "resize_request"),
                "confirmation, median": quantile(0.5, "resize_confirmation"),
                "confirmation, 99%": quantile(0.99, "resize_confirmation"),
            },
        ),
        Graph("Passes", "A leader passes at least every 30 s.", "ops", by_outcome("passes")),
        Graph(
            "Pass duration",
            "Time to plan. A large cluster's CoSchedules take turns.",
            "s",
            {"median": quantile(0.5, "pass"), "99%": quantile(0.99, "pass")},
        ),
    ],
}


def files() -> dict[Path, str]:
    # In a pool that spans namespaces, only the counters name those.
    naming = "budget_cores", "cpu_used_seconds_total"
    namespaces = (ours(LATELY.format(f"coschedule_{name}"), "namespace") for name in naming)
    schedules = (in_namespaces(name, "", LATELY) for name in naming)
    board = (
        dashboard.Dashboard("CoSchedule")
        .uid("coschedule")
        .tags(["coschedule", "kubernetes"])
        .refresh("30s")
        .time("now-1h", "now")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus")
        )
        .with_variable(_variable("namespace", " or ".join(namespaces)))
        .with_variable(_variable("schedule", " or ".join(schedules)))
    )
    for title, panels in ROWS.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            built = _figure(panel) if isinstance(panel, Figure) else _graph(panel)
            built.title(panel.title).description(panel.description).unit(panel.unit)
            board.with_panel(built.datasource(SOURCE))
    return {FILE: JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"}


def _variable(label: str, series: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(label.capitalize())
        .datasource(SOURCE)
        .query(f"query_result(count by ({label}) ({series}))")
        .regex(f'/{label}="([^"]+)"/')
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .multi(True)
        .include_all(True)
        .all_value(".*")  # A pool that spans namespaces has no such label.
    )


def _figure(figure: Figure) -> stat.Panel:
    panel = stat.Panel().span(6).height(4).color_mode(BigValueColorMode.NONE)
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    return panel.with_target(prometheus.Dataquery().ref_id("A").expr(figure.query).instant())


def _graph(graph: Graph) -> timeseries.Panel:
    panel = timeseries.Panel().span(12).height(8).axis_soft_min(0)
    panel.legend(common.VizLegendOptions().show_legend(True))
    panel.tooltip(common.VizTooltipOptions().mode(TooltipDisplayMode.MULTI))
    for index, (legend, query) in enumerate(graph.queries.items()):
        target = prometheus.Dataquery().ref_id(chr(ord("A") + index))
        panel.with_target(target.expr(query).legend_format(legend).range())
    if graph.dashed:
        style = DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [10, 10]})
        panel.override_by_regexp(f"/.*{graph.dashed}$/", [style])
    return panel


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
