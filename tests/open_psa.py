"""Writes small, synthetic Open-PSA files."""

TIME = "<system-mission-time/>"


def tag(name, *inside, **attributes):
    """An element. A number inside it is a <float>, and a bare word is an <event>."""
    texts = (
        f'<float value="{each!r}"/>'
        if not isinstance(each, str)
        else each
        if "<" in each
        else ref("event", each)
        for each in inside
    )
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name.replace('_', '-')}{written}>{''.join(texts)}</{name.replace('_', '-')}>"


def ref(kind, name):
    return f'<{kind} name="{name}"/>'


def define(kind, name, *inside, **attributes):
    return tag(f"define-{kind}", *inside, **attributes).replace(">", f' name="{name}">', 1)


def gate(name, formula, **attributes):
    return define("gate", name, formula, **attributes)


def event(name, *probability, **attributes):
    return define("basic-event", name, *probability, **attributes)


def group(model, members, total, *factors):
    typed = (each if isinstance(each, str) else tag("factor", each) for each in factors)
    names = (ref("basic-event", name) for name in members)
    inside = tag("members", *names), tag("distribution", total), tag("factors", *typed)
    return define("CCF-group", "group", *inside, model=model)


def document(*lines):
    """The first of these is on line 2."""
    return "\n".join(['<opsa-mef><define-fault-tree name="t">', *lines, "</define-fault-tree></opsa-mef>"])
