"""Read a law that is written as a call, such as radial(pareto(1.5), dim=2). No code is run."""

import ast
from typing import Any

import click

import fastlevy as fl


class _Law(click.ParamType):  # type: ignore[type-arg]
    name = "law"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return _value(ast.parse(value.strip(), mode="eval").body)
        except SyntaxError:
            self.fail(f"{value!r} is not a law; write a number, or a call such as 'pareto(1.5)'", param, ctx)
        except (TypeError, ValueError) as error:
            self.fail(f"{value!r}: {error}", param, ctx)


LAW = _Law()


def _value(node: ast.expr) -> Any:
    if isinstance(node, ast.Name) and node.id == "inf":
        return float("inf")
    if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub):
        return -_value(node.operand)
    if isinstance(node, ast.Name | ast.Attribute):
        return _family(node)()
    if isinstance(node, ast.Call):
        keywords = {str(each.arg): _value(each.value) for each in node.keywords}
        return _family(node.func)(*map(_value, node.args), **keywords)
    try:
        return ast.literal_eval(node)
    except ValueError:
        raise ValueError(f"{ast.unparse(node)} is neither a number nor a law") from None


def _family(node: ast.expr) -> Any:
    """Return the law of a name in any case, with or without its module."""
    from scipy import stats

    from fastlevy.laws.noise import Law, Noise

    name = ast.unparse(node).rpartition(".")[2].lower()
    ours = {key: kind for key, kind in (Noise._family() | Law._family()).items() if kind.__name__ in dir(fl)}
    for key, kind in ours.items():
        if name in (key, kind.__name__.lower()):
            return kind
    if not isinstance(family := getattr(stats, name, None), stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"{name!r} is neither a distribution of scipy.stats nor one of {', '.join(ours)}")
    return family
