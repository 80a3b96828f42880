"""Checks stored trees. LightGBM trusts their text, and would abort, loop for ever or read out of bounds."""

import math
import re

from mordred.errors import CheckpointError

_WHOLE = r"\d{1,9}"
_REAL = r"-?(?:\d{1,20}(?:\.\d{1,30})?(?:e[-+]\d{1,3})?|inf|nan)"
_END = "end of trees\n"
_CATEGORICAL, _DECISION_TYPES = 1, 12  # a bit of a split's type, and how many types there are


def _lines(**values: str) -> str:
    """The pattern of a line for each name, which lists any number of its values."""
    return "".join(rf"{name}=(?P<{name}>(?:{value}(?: {value})*+)?)\n" for name, value in values.items())


_HEADER = re.compile(
    r"tree\nversion=v4\nnum_class=1\nnum_tree_per_iteration=1\nlabel_index=0\n"
    rf"max_feature_idx=(?P<last_column>{_WHOLE})\nobjective=(?:regression_l1|huber|gamma)\n"
    + _lines(feature_names=r"\w+", feature_infos=r"[-+.:\[\]\w]+", tree_sizes=_WHOLE)
    + r"\n",
    re.ASCII,
)
_TREE = re.compile(
    rf"Tree={_WHOLE}\nnum_leaves=(?P<leaves>{_WHOLE})\nnum_cat=(?P<sets>{_WHOLE})\n"
    + _lines(split_feature=_WHOLE, split_gain=_REAL, threshold=_REAL, decision_type=_WHOLE)
    + _lines(left_child=f"-?{_WHOLE}", right_child=f"-?{_WHOLE}")
    + _lines(leaf_value=_REAL, leaf_weight=_REAL, leaf_count=_WHOLE)
    + _lines(internal_value=_REAL, internal_weight=_REAL, internal_count=_WHOLE)
    + "(?:"
    + _lines(cat_boundaries=_WHOLE, cat_threshold=r"\d{1,10}")
    + rf")?is_linear=0\nshrinkage={_REAL}\n\n\n",
    re.ASCII,
)
_FOR_EACH_SPLIT = (
    *("split_feature", "split_gain", "threshold", "decision_type", "left_child", "right_child"),
    *("internal_value", "internal_weight", "internal_count"),
)


def checked_trees(text: object) -> str:
    """What LightGBM may read of `text`: the header and the trees, without the notes on their training.

    The trees' sizes go too. With them LightGBM reads in threads, where any error ends the process.
    """
    if not isinstance(text, str) or not (header := _HEADER.match(text)):
        raise damaged("their header is not LightGBM's")
    columns, start = int(header["last_column"]) + 1, header.end()
    if {len(header[name].split()) for name in ("feature_names", "feature_infos")} != {columns}:
        raise damaged("their header miscounts the columns")
    for number, size in enumerate(map(int, header["tree_sizes"].split())):
        tree = _TREE.fullmatch(text, start, start + size)
        if fault := _fault(tree, columns) if tree else "is not as LightGBM wrote it":
            raise damaged(f"tree {number} {fault}")
        start += size
    if start == header.end() or not text.startswith(_END, start):
        raise damaged("their header miscounts them")
    return text[: header.start("tree_sizes") - len("tree_sizes=")] + "\n" + text[header.end() : start] + _END


def damaged(fault: str) -> CheckpointError:
    return CheckpointError(
        f"The checkpoint's boosted trees were edited or damaged: {fault}. Copy it again, or train again."
    )


def _fault(tree: re.Match[str], columns: int) -> str | None:
    lists = {name: values.split() for name, values in tree.groupdict("").items()}
    leaves, sets = int(tree["leaves"]), int(tree["sets"])
    lengths = dict.fromkeys(_FOR_EACH_SPLIT, leaves - 1) | {"leaf_value": leaves, "leaf_count": leaves}
    lengths |= {"leaf_weight": leaves} if leaves > 1 else {}
    lengths["cat_boundaries"] = sets and sets + 1
    if any(len(lists[name]) != length for name, length in lengths.items()):
        return "has a list of the wrong length"
    # Leaves have negative numbers. If each node but the root has one parent, no way down can be a circle.
    children = sorted(map(int, lists["left_child"] + lists["right_child"]))
    if leaves > 1 and children != [*range(-leaves, 0), *range(1, leaves - 1)]:
        return "has branches that do not form a tree"
    if max(map(int, lists["split_feature"]), default=0) >= columns:
        return "reads a column that does not exist"
    if not all(map(math.isfinite, map(float, lists["leaf_value"]))):
        return "has a leaf that is not a finite number"
    boundaries = [int(boundary) for boundary in lists["cat_boundaries"]] or [0]
    if boundaries != sorted(boundaries) or boundaries[-1] != len(lists["cat_threshold"]):
        return "has sets of categories that do not fit together"
    for kind, threshold in zip(map(int, lists["decision_type"]), lists["threshold"], strict=True):
        if kind >= _DECISION_TYPES:
            return "has a split of an unknown type"
        if kind & _CATEGORICAL and not (threshold.isdigit() and int(threshold) < sets):
            return "splits by a set of categories that does not exist"
    return None
