"""Reads a network: decides between an edge list and a matrix, reads matrices, and settles the links' direction."""

import os
import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from resetsearch import checks
from resetsearch.accuracy import warn
from resetsearch.experiments.data import delimited, edge_lists, formats, json_tables, words
from resetsearch.experiments.data.edge_lists import Links, folded, links_of, named_ends, node_of, weights_of
from resetsearch.experiments.data.numerals import is_counter, is_numeral
from resetsearch.experiments.data.settings import Column, Format
from resetsearch.experiments.data.source import load, naming, option, refuse_past
from resetsearch.experiments.data.tables import Table
from resetsearch.geometries import Network

#: The most lines of a file, and the most nodes that it may declare. Reading them takes several gigabytes.
MAX_LINES = 10_000_000

FORMS = ("edges", "matrix")

_GRAPH = re.compile(r"\s*(?=<)(?s:.{,2000}?)<graphml|(?:(?:Creator|Version|#).*\n|\s)*+graph\s*\[")
_MATRIX_MARKET = re.compile(r"\s*%%?matrixmarket", re.IGNORECASE)
_BANNER = "matrix (coordinate|array) (real|double|integer|unsigned-integer|pattern) (general|symmetric)"


def read_network(
    path: str | os.PathLike[str],
    start: Any,
    target: Any,
    *,
    motion: str = "rates",
    directed: bool | None = None,
    weight: Column | None = None,
    form: str | None = None,
    **layout: Any,
) -> Network:
    """The `Network` in an edge list, a dense matrix, or a Matrix Market, GraphML or GML file.

    An edge list has two nodes in each row, and perhaps a weight; repeated links add up. A matrix goes from row to
    column. Without labels its nodes count from 0, but those of Matrix Market count from 1.

    Parameters
    ----------
    path
        The file, or ``"-"`` for standard input.
    start, target, motion
        As for `Network`. A node may be given as text: ``"3"`` finds the node 3.
    directed
        Whether each link leads only one way. It is needed unless the file says so, or lists every link both ways.
    weight
        The column or attribute of the weights, if it has no usual name such as ``rate``; or ``"none"``.
    form
        ``"edges"`` or ``"matrix"``, for a table that could be either.
    **layout
        ``decimal``, ``separator``, ``first_line`` and ``sheet``, as for `read_times`.

    Examples
    --------
    >>> with open("links.csv", "w") as file:
    ...     print("from,to,rate", "A,B,2", "B,C,0.5", sep=chr(10), file=file)
    >>> Experiment(read_network("links.csv", "A", "C", directed=True), NoReset()).solve().mean
    2.5
    """
    return read_links(path, start, target, motion, directed, weight, form, Format(**layout))[0]


def read_links(
    path: Any, start: Any, target: Any, motion: str, directed: Any, weight: Any, form: str | None, layout: Format
) -> tuple[Network, Links]:
    """Return what `read_network` does, and also the links, whose ``directed`` says how they were taken."""
    if directed is not None and not isinstance(directed, bool | np.bool_):
        raise TypeError(f"directed must be True, False or None, got {directed!r}")
    form = None if form is None else checks.choice("form", form, FORMS)
    wanted: set[Hashable] = set()
    _map_nodes(lambda node: wanted.add(folded(node)), start, target)
    with naming(path):
        content = load(path)
        text = content if isinstance(content, str) else ""
        if (is_market := _MATRIX_MARKET.match(text)) or _GRAPH.match(text):
            links = _matrix_market(text, layout) if is_market else edge_lists.graph_links(text.lstrip(), weight, wanted)
            directed = links.directed and (directed is None or directed)  # an undirected graph has no first node
        else:
            table = formats.parse(content, layout, tabulate=edge_lists.tabulate, max_rows=MAX_LINES)
            is_matrix = form == "matrix" if form else weight is None and _is_matrix(table, wanted)
            links = _dense(table, layout.decimal, wanted) if is_matrix else links_of(table, weight, layout.decimal)
            directed = links.directed if directed is None else directed
            if is_matrix and table.names[0] == "key" and json_tables.START.match(text):
                cure = "pandas writes columns there by default, so save the matrix with to_json(orient='split')"
                raise ValueError(f"the outer keys of the JSON may be the matrix's rows or its columns: {cure}")
        matrix = _adjacency(links, directed)
    exact, spelt = set(links.labels), {folded(label): label for label in links.labels}
    start, target = _map_nodes(lambda n: n if n in exact else spelt.get(folded(n), node_of(str(n))), start, target)
    network = Network(_labelled(matrix.tocoo(), links.labels), start, target, motion=motion)
    return network, links._replace(directed=bool((matrix != matrix.T).nnz))


def _map_nodes(function: Callable[[Any], Any], start: Any, target: Any) -> tuple[Any, Any]:
    """Apply a function to each node. The nodes are the keys of a dict of starts, and the values of one of targets."""

    def each(nodes: Any) -> Any:
        if isinstance(nodes, Mapping):
            return {outcome: each(members) for outcome, members in nodes.items()}
        is_one = isinstance(nodes, str | int | np.integer)
        return function(nodes) if is_one else list(map(each, nodes)) if isinstance(nodes, list | tuple) else nodes

    return {each(node): p for node, p in start.items()} if isinstance(start, Mapping) else each(start), each(target)


def _adjacency(links: Links, directed: bool | None) -> Any:
    """Return the sparse matrix of the weights. An undirected link that is listed only one way is mirrored."""
    listed = sparse.csr_matrix((links.weights, tuple(links.ends)), shape=(len(links.labels),) * 2)
    if directed or not (listed != listed.T).nnz:
        return listed
    if directed is None:
        cure = "give --directed or --undirected (in Python, directed=True or False)"
        raise ValueError(f"the file does not say whether its links lead one way or both: {cure}")
    if len(twice := np.transpose(sparse.triu(listed.multiply(listed.T), 1).nonzero())):
        cause = "the link between {!r} and {!r} is listed both ways".format(*(links.labels[end] for end in twice[0]))
        raise ValueError(f"{cause}, but the list is not symmetric: list each link once, or give {option('directed')}")
    return listed + listed.T - sparse.diags(listed.diagonal())


def _labelled(matrix: Any, labels: Sequence[Hashable]) -> Any:
    """Return the matrix if its nodes count from 0. `Network` takes other labels only in a networkx graph."""
    if list(labels) == list(range(len(labels))):
        return matrix
    import networkx as nx  # which takes a while to load

    graph = nx.empty_graph(labels, create_using=nx.DiGraph)
    sources, targets = ([labels[index] for index in ends.tolist()] for ends in (matrix.row, matrix.col))
    graph.add_weighted_edges_from(zip(sources, targets, matrix.data.tolist(), strict=True))
    return graph


def _has_row_labels(table: Table) -> bool:
    """Whether the first column holds distinct labels that also head the other columns."""
    first = table.sample[0]
    return len(set(first)) == len(first) and set(map(folded, first)) <= set(map(folded, table.names[1:]))


def _has_pandas_header(table: Table) -> bool:
    """Whether a square stands below the row 0, 1, 2, ..., which pandas writes for columns without names."""
    return [node_of(cells[0]) for cells in table.sample] == list(range(len(table) - 1))


def _is_matrix(table: Table, wanted: set[Hashable]) -> bool:
    """Tell a matrix from an edge list. A square of two or three columns may be either, so the wanted nodes decide."""
    width = len(table.names)
    if any(table.names):
        heads_columns = wanted & set(map(folded, table.names)) and not named_ends(table.names)
        return _has_row_labels(table) or bool(heads_columns and is_numeral(table.sample[-1][-1]))
    is_square = len(table) == width + _has_pandas_header(table) - (not any(map(is_numeral, table.sample[0])))
    if width not in (2, 3) or not (is_square and is_numeral(table.sample[0][0])):
        return width > 3 and is_square
    nodes, fits_matrix = set(map(node_of, table.sample[0] + table.sample[1])), wanted <= set(range(width))
    if not wanted <= nodes or any(isinstance(node, str) for node in nodes):
        return fits_matrix and all(is_numeral(str(node)) for node in nodes)
    diagonal = [cells[column - width] for column, cells in enumerate(table.sample)]
    question = f"the table may be an edge list or a {width} by {width} matrix: say which with {option('form')}"
    if all(node_of(cell) == 0 or cell.startswith("-") for cell in diagonal):
        raise ValueError(question)
    if fits_matrix:
        warn(f"{question}. It was read as an edge list")
    return False


def _dense(table: Table, decimal: str | None, wanted: set[Hashable]) -> Links:
    """Read a square matrix with labels above, at the left, in both places or in neither. A target may lack its row."""
    if not any(table.names) and _has_pandas_header(table):
        table = table.subset(range(1, len(table)))
    first, is_labelled, has_header = table.cells(0), _has_row_labels(table), any(table.names)
    left = int(is_labelled or not any(map(is_numeral, first)) or (has_header and not table.names[0]))
    size = len(table.names) - left
    names = table.names[left:] if has_header else first if left else list(map(str, range(size)))
    key = folded if len(set(map(folded, names))) == size else str
    position = {key(name): index for index, name in enumerate(names)}
    is_in_order = not left or (is_counter(first) and not any(map(is_numeral, names)))  # as under pandas' own index
    rows = np.arange(size) if is_in_order else np.array([position.get(key(name), -1) for name in first])
    lacking = {folded(names[index]) for index in np.setdiff1d(range(size), rows)} - wanted
    if len(position) < size or len(set(rows) - {-1}) != len(table) or -1 in rows or lacking:
        shape = f"{len(table)} rows, starting {first[:3]}, and {size} columns, {names[:3]}"
        raise ValueError(f"a matrix must be square, with the same nodes as rows and columns, but this has {shape}")
    if words.SUMMARY.fullmatch(names[-1]) or names[-1] == "All":
        raise ValueError(f"the column {names[-1]!r} is a summary and not a node: remove it, and any row of that name")
    weights = weights_of(table, range(left, left + size), decimal, np.arange(size)[:, None] == rows)
    labels, (columns, listed) = list(map(node_of, names)), np.nonzero(weights)
    if len(set(labels)) < size:  # as for 01 and 001
        labels = list(map(str, names))
    if left and edge_lists.keyword_of(re.split(r"[\\/]", table.names[0])[0]) in edge_lists.TARGETS:
        cure = "if the rows are the targets, transpose it, and otherwise write 'from' there"
        warn(f"the matrix was read from row to column, although its corner says {table.names[0]!r}: {cure}")
    description = f"a matrix from row to column, with the nodes {labels[0]!r} to {labels[-1]!r}"
    return Links((rows[listed], columns), weights[columns, listed], labels, True, description)


def _matrix_market(text: str, layout: Format) -> Links:
    """Read Matrix Market's format. `scipy.io.mmread` would silently take the entry 0,5 for 0, and 1.5D-3 for 1.5."""
    banner = " ".join(text.lstrip().partition("\n")[0].lower().split()[1:])
    if not re.fullmatch(_BANNER, banner):
        raise ValueError(f"a Matrix Market file's first line must say {_BANNER}; got {banner[:80]!r}")
    is_dense, is_symmetric = "array" in banner, "symmetric" in banner
    refuse_past(MAX_LINES, text.count("\n"), "lines")
    rows = delimited.rows_of(text.split("\n"), Format(separator="space"))
    sizes, line = rows.head[0], rows.lines[0]
    if len(sizes) != 3 - is_dense or not all(map(str.isdecimal, sizes)) or sizes[0] != sizes[1]:
        raise ValueError(f"the matrix must be square, and line {line} must give its size, got {' '.join(sizes)[:60]!r}")
    size, width = int(sizes[0]), 1 if is_dense else 2 if "pattern" in banner else 3
    refuse_past(MAX_LINES, size, "nodes")
    table = rows.table(1, [""] * width)
    count = int(sizes[2]) if not is_dense else size * (size + 1) // 2 if is_symmetric else size * size
    if len(table) != count:
        raise ValueError(f"line {line} promises {count:,} entries, but the file has {len(table):,}")
    if is_dense:  # column by column
        ends = np.array(np.triu_indices(size) if is_symmetric else np.divmod(np.arange(count), size))[::-1]
    else:
        ends = table.numbers([0, 1], ".") - 1
    if len(wrong := np.flatnonzero(~np.isin(ends, np.arange(size)).all(axis=0))):
        raise ValueError(f"{table.place(wrong[0])} must name two nodes from 1 to {size}")
    weights = np.ones(count) if width == 2 else weights_of(table, [width - 1], layout.decimal, ends[0] == ends[1])[0]
    description = "a Matrix Market matrix from row to column, whose nodes count from 1"
    return Links(ends.astype(int), weights, range(1, size + 1), not is_symmetric, description)
