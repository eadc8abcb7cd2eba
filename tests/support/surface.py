"""Every public name and flag, with the arguments that each takes."""

import inspect

import typer

import bayes_tp as tp
from bayes_tp.app import cli

# What a family writes for its base class to call. Those of the built-in families may change.
HOOKS = {"parameters", "system", "draw_data", "premium_functional", "report_items"}


def public(owner):
    if inspect.ismodule(owner):
        return owner.__all__
    inherited = dir(tuple) + dir(Exception)
    if owner.__module__.startswith("bayes_tp.families"):
        inherited += HOOKS
    return [name for name in dir(owner) if not name.startswith("_") and name not in inherited]


def objects():
    """By dotted name. A family's fits go by the method that makes them, as in `CIR.mle().aic`."""
    found, waiting = {}, [(name, getattr(tp, name)) for name in public(tp)]
    for name, each in waiting:
        is_new_class = inspect.isclass(each) and not any(each is x for x in found.values())
        found[name] = each
        owners = {name: each} if is_new_class or inspect.ismodule(each) else {}
        if is_new_class and issubclass(each, tp.Family):
            owners |= dict(zip((f"{name}.mle()", f"{name}.sample()"), each._fits, strict=True))
        if each is tp.average:
            owners["average()"] = inspect.signature(each).return_annotation
        waiting += [
            (f"{at}.{x}", getattr(own, x)) for at, own in owners.items() for x in public(own)
        ]
    return found


def is_ours(each):
    return callable(each) and getattr(each, "__module__", "").startswith("bayes_tp")


def arguments(each):
    """As in a signature: "*name" is by keyword only, and "name=" has a default."""
    if not is_ours(each) or (
        inspect.isclass(each) and issubclass(each, Exception | tp.toolkit.Fit)
    ):
        return []
    return [
        "**"
        if x.kind is x.VAR_KEYWORD
        else "*" * (x.kind is x.KEYWORD_ONLY) + name + "=" * (x.default is not x.empty)
        for name, x in inspect.signature(each).parameters.items()
        if name != "self" and x.kind is not x.VAR_POSITIONAL
    ]


def surface():
    names = {name: arguments(each) for name, each in objects().items()}
    for name, command in typer.main.get_command(cli.app).commands.items():
        names[f"bayes-tp {name}"] = [
            "*" * flag.startswith("-") + flag + "=" * (not each.required)
            for each in command.params
            for flag in (*each.opts, *each.secondary_opts)
        ]
    return names


def breaks(before, now):
    """How calls that suited the arguments `before` could fail with those of `now`."""
    then, offered = ({each.strip("*=") or each: each for each in x} for x in (before, now))
    placed = [[x.rstrip("=") for x in each if not x.startswith("*")] for each in (before, now)]
    faults = [f"{name} is gone" for name in then if name not in offered]
    faults += [
        f"{name} is now needed"
        for name, each in offered.items()
        if each[-1] not in "=*" and then.get(name, "=").endswith("=")
    ]
    return faults + ["the order has changed"] * (placed[1][: len(placed[0])] != placed[0])
