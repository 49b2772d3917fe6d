"""Values as a project file writes them."""

import re


def toml_value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{toml_value(key)} = {toml_value(each)}' for key, each in value.items())} }}"
    if isinstance(value, str):
        quoted = re.sub(r'["\\]', r"\\\g<0>", value)
        return '"' + "".join(each if each.isprintable() else f"\\U{ord(each):08X}" for each in quoted) + '"'
    return f"{value:.15g}" if isinstance(value, float) else str(value).lower()
