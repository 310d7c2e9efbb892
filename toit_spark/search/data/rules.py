"""What the rules ask of a set's own counts. The kernel and the Python around it call the same functions."""

from typing import Any

from toit_spark.search.compiling.jit import inlined, step
from toit_spark.search.data.model import Rules


@inlined
def admits(rules: Rules, length: Any, support: Any, periods: Any) -> Any:
    """Whether a set with these counts may be listed. Python may pass arrays of them."""
    fits = (length >= rules.min_length) & (length <= rules.max_length)
    return fits & (support >= rules.min_support) & (periods >= rules.min_periods)


@inlined
def required_support(rules: Rules) -> int:
    """A set needs a transaction for each of its periods."""
    return max(rules.min_support, rules.min_periods)


@inlined
def has_pair_rule(rules: Rules) -> bool:
    return len(rules.bundles.neighbour_start) > 0 or len(rules.bundles.groups) > 0


@step
def with_limits(rules: Rules, min_support: int, min_length: int) -> Rules:
    """Compiled code has no `_replace`."""
    return Rules(
        rules.period_totals,
        min_support,
        rules.min_periods,
        min_length,
        rules.max_length,
        rules.closed,
        rules.bundles,
        rules.min_customers,
    )
