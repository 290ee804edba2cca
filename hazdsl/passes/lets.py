"""Named expressions are written out where the objectives and constraints use them."""

from __future__ import annotations

from dataclasses import replace

from hazdsl.ir.algebra import instantiate, rewrite
from hazdsl.ir.expressions import LetRef, Node
from hazdsl.ir.statements import Let, Model


def inline_lets(model: Model) -> Model:
    """Outputs still refer to lets by name, so those that they need stay in the model."""
    written_out: dict[str, Let] = {}

    def inline(node: Node) -> Node:
        if not isinstance(node, LetRef):
            return node
        return instantiate(written_out[node.name], written_out[node.name].value, node.args)

    for let in model.lets:
        written_out[let.name] = rewrite(let, inline)
    return drop_unused_lets(model.with_blocks(rewrite(block, inline) for block in model.blocks))


def drop_unused_lets(model: Model) -> Model:
    needed = {n.name for user in (*model.blocks, *model.outputs) for n in user.walk() if isinstance(n, LetRef)}
    for let in reversed(model.lets):
        if let.name in needed:
            needed |= {node.name for node in let.walk() if isinstance(node, LetRef)}
    return replace(model, lets=tuple(let for let in model.lets if let.name in needed))
