"""Decoding PTX into the instructions of machine.cpp. Anything unknown raises."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np


def _enumerated(name):
    text = Path(__file__).with_name("instruction.h").read_text()
    members = re.findall(r"\w+", re.search(rf"enum {name} : int \{{(.*?)\}}", text, re.DOTALL)[1])
    return {member.lower().rstrip("_"): number for number, member in enumerate(members)}


OPS, TYPES, MODES, SPECIALS = map(_enumerated, ("Op", "Type", "Mode", "Special"))
_NUMBERS = "op", "type", "source_type", "mode", "flushes", "guard", "negated", "count", "line"
INSTRUCTION = np.dtype([*((n, "i4") for n in _NUMBERS), ("operand", "i4", 5), ("offset", "i8")])
# Suffixes that change nothing here, since they are the only ones of their kind that we model.
_IMPLIED = {"ftz", "rn", "rzi", "sync", "uni", "nc", "ballot", "v2", "v4"}


class Kernel(NamedTuple):
    code: np.ndarray
    registers: int
    constants: np.ndarray  # pairs of a register and its value
    parameters: list[int]  # sizes in bytes; each begins at a multiple of 16


class _Decoder:
    """Immediates, special registers and the addresses of symbols all become registers."""

    def __init__(self, parameters):
        self.registers = {"%" + ".".join(name.split("_")): i for name, i in SPECIALS.items()}
        self.symbols, self.constants, offset = {"shared_memory": 0}, {}, 0
        for name, size in parameters.items():
            self.symbols[name] = offset
            offset += -(-size // 16) * 16

    def register(self, text):
        number = self.registers.setdefault(text, len(self.registers))
        if text in self.symbols:
            self.constants[number] = self.symbols[text]
        elif re.fullmatch(r"0[fd][0-9A-F]+", text):
            self.constants[number] = int(text[2:], 16)
        elif text[0] in "-0123456789":
            self.constants[number] = int(text.rstrip("U"), 0) % 2**64
        elif re.match(r"%\D+$", text) and number >= len(SPECIALS):
            raise NotImplementedError(f"the special register {text}")
        return number

    def instruction(self, statement, line, labels):
        negated, guard, name, rest = re.fullmatch(
            r"(?:@(!?)(\S+)\s+)?(\S+)\s*(.*)", statement
        ).groups()
        op, *suffixes = name.split(".")
        words = [word.split("|")[0] for word in re.findall(r"[^\s,{}\[\]]+", rest)]
        types = [TYPES[t.replace("b", "u")] for t in suffixes if re.fullmatch(r"[subf]\d+|pred", t)]
        modes = [
            s for s in suffixes if not re.fullmatch(r"[subf]\d+|pred", s) and s not in _IMPLIED
        ]
        count, offset = 1, 0
        if op in ("ld", "st", "atom"):
            base, _, shift = words.pop(op != "st" and -1 - (op == "atom")).partition("+")
            count, offset = len(words), int(shift or 0)
            words += [words[0]] * (4 - count) + [base]
            modes = [mode for mode in modes if op != "atom" or mode != "add"]
        elif op == "bra":
            offset, words = labels[words[0]], []
        elif op == "mov" and "{" in rest:
            op, count = "unpack" if rest[0] == "{" else "pack", len(words) - 1
        mode = "_".join(modes) or "none"
        if op not in OPS or mode not in MODES or (op == "setp" and len(words) > 3):
            raise NotImplementedError(statement)
        operands = [*map(self.register, words), *[0] * (5 - len(words))]
        kinds = (types[0], types[-1]) if types else (0, 0)
        guarding = self.register(guard) if guard else -1, bool(negated)
        return (
            OPS[op],
            *kinds,
            MODES[mode],
            "ftz" in suffixes,
            *guarding,
            count,
            line,
            operands,
            offset,
        )


def _kernel(header, body, first_line):
    declared = re.findall(r"\.param .*?(\d+) (\w+)(?:\[(\d+)\])?,?$", header, re.MULTILINE)
    parameters = {name: int(bits) // 8 * int(length or 1) for bits, name, length in declared}
    statements, labels = [], {}
    for line, text in enumerate(body.split("\n"), first_line):
        for statement in text.partition("//")[0].split(";"):
            statement = statement.strip().lstrip("{} \t")
            if statement.endswith(":"):
                labels[statement[:-1]] = len(statements)
            elif statement and not statement.startswith((".reg", ".pragma", ".loc ")):
                statements.append((statement, line))
    decoder = _Decoder(parameters)
    code = np.array([decoder.instruction(*each, labels) for each in statements], INSTRUCTION)
    constants = np.array(list(decoder.constants.items()), np.uint64)
    return Kernel(code, len(decoder.registers), constants, list(parameters.values()))


def decode(module, symbol):
    """The kernel of that name in a module's text."""
    found = re.search(rf"\.entry {symbol}\((.*?)^\{{$(.*?)^\}}$", module, re.DOTALL | re.MULTILINE)
    return _kernel(found[1], found[2], module.count("\n", 0, found.start(2)) + 1)
