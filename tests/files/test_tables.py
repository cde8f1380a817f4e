import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.io import mmwrite

from gpusolve import ReadingNote, read_tables
from tests.files.test_instances import damaged, npy

pytestmark = pytest.mark.filterwarnings("ignore::gpusolve.ReadingNote")
NAMES, FLOW = ("Café", "Lab", "Store"), [[0, 1200, 2.5], [4, 0, 0], [0, 7, 0]]
CSV = ",Café,Lab,Store\nCafé,0,1200,2.5\nLab,4,0,0\nStore,0,7,0\n"
BARE = "0,1200,2.5\n4,0,0\n0,7,0\n"
ROOMS = ",A,B,C\nA,0,1,2\nB,1,0,3\nC,2,3,0\n"


def file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(flow=CSV, distance=ROOMS, **options):
    files = {name: file(options.pop(name)) for name in ("linear", "coordinates") if name in options}
    return read_tables(file(flow), None if distance is None else file(distance), **files, **options)


def workbook(*sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


SHEET = [
    ["Trips"],
    [],
    [None, *NAMES],
    *([name, *row] for name, row in zip(NAMES, FLOW, strict=True)),
]
EUROPEAN = CSV.replace(",", ";").replace("2.5", "2,5")
FORMS = {
    **{
        encoding: CSV.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "thousands, European": EUROPEAN.replace("1200", "1.200"),
    "thousands, spaced": EUROPEAN.replace("1200", "1\u202f200"),
    "thousands, quoted": CSV.replace("1200", '"1,200"'),
    "currency": CSV.replace("1200", "$1200"),
    "declared separator": "sep=;\n" + EUROPEAN,
    "title": "Trips, by week\n\n" + CSV,
    "padded title": "Trips;;;\n;;;\n" + EUROPEAN,
    "empty rows": CSV.replace("\n", "\n,,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CSV.splitlines()),
    "spaces and case": CSV.replace(",", " , ").replace("Lab , Store", "LAB , store"),
    "decomposed accent": CSV.replace("é", "e\u0301", 1),
    "corner": "from/to" + CSV,
    "no corner": CSV[1:],
    "other column order": ",Store,Café,Lab\nCafé,2.5,0,1200\nLab,0,4,0\nStore,0,0,7",
    "blanks": ",Café,Lab,Store\nCafé,,1200,2.5\nLab,4\nStore,-,7,",
    "totals": ",Café,Lab,Store,Total\nCafé,0,1200,2.5,1202.5\nLab,4,0,0,4\n"
    "Store,0,7,0,7\nTotal,4,1207,2.5,1213.5",
    "header only": "Café,Lab,Store\n" + BARE,
    "row names only": CSV.split("\n", 1)[1],
    "list": "from,to,amount\nCafé,Lab,1000\ncafé,Store,2.5\nLab,Café,4\nStore,Lab,7\nCafé,Lab,200",
    "list without header": "Café,Lab,1200\nCafé,Store,2.5\nLab,Café,4\nStore,Lab,7",
    "reordered list": "n,To,x,From\n1200,Lab,x,Café\n2.5,Store,,Café\n4,Café,,Lab\n7,Lab,,Store",
    "workbook": workbook(("Flows", SHEET)),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_table(form):
    problem = read(FORMS[form])
    assert problem.facilities == NAMES and problem.flow.tolist() == FLOW


def matrix_market(matrix):
    mmwrite(saved := io.BytesIO(), matrix)
    return saved.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        BARE,
        BARE.replace(",", "  "),
        ",1200,2.5\n4,,\n,7,",
        npy(np.array(FLOW)),
        matrix_market(sparse.coo_array(FLOW)),
        matrix_market(np.array(FLOW)),
    ],
    ids=range(6),
)
def test_tables_without_labels(content):
    problem = read(content)
    assert problem.facilities is None and problem.flow.tolist() == FLOW


def test_sheets_by_name(tmp_path):
    rooms = [[None, "A", "B", "C"], ["A", 0, 1.234, 2], ["B", None, 0, 3], ["C"]]
    (path := tmp_path / "book.xlsx").write_bytes(workbook(("Flows", SHEET), ("Rooms", rooms)))
    assert read_tables(path, f"{path}:rooms").distance[1, 0] == 1.234


@pytest.mark.parametrize(
    "content",
    [
        ",A,B,C\nA,,1,2\nB,,,3\nC,,,",
        ",A,B,C\nA,0,0,0\nB,1,0,0\nC,2,3,0",
        "0\n1,0\n2,3,0",
        "from,to,m\nA,B,1\nA,C,2\nC,B,3",
    ],
)
def test_half_of_the_distances_are_mirrored_with_a_note(content):
    with pytest.warns(ReadingNote, match="mirrored"):
        assert read(distance=content).distance.tolist() == [[0, 1, 2], [1, 0, 3], [2, 3, 0]]


def test_half_of_the_flows_are_not():
    with pytest.warns(ReadingNote, match="not mirrored"):
        assert read("0,1\n,0").flow.tolist() == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    "points",
    [
        "room,x,y\nA,0,0\nB,3,4\nC,3,0",
        "A,0,0\nB,3,4\nC,3,0",
        "x,y\n0,0\n3,4\n3,0",
        "0,0\n3,4\n3,0",
        "id,x,y\n7,0,0\n8,3,4\n9,3,0",
        "y,x,room,note\n0,0,A,ok\n4,3,B,\n0,3,C,",
    ],
)
@pytest.mark.parametrize(
    ("metric", "length"), [("euclidean", 5), ("manhattan", 7), ("chebyshev", 4)]
)
def test_coordinates(points, metric, length):
    assert read(distance=None, coordinates=points, metric=metric).distance[0].tolist() == [
        0,
        length,
        3,
    ]


@pytest.mark.parametrize(
    "linear", [",c,A\nlab,5,\nCAFÉ,,8", "who,where,cost\nLab,C,5\nCafé,A,8", "8,0,0\n0,0,5\n0,0,0"]
)
def test_linear_terms_and_constraints_go_by_name(linear):
    problem = read(linear=linear, fixed={" lab": "b"}, forbidden=[("Store", "A")])
    assert problem.linear.tolist() == [[8, 0, 0], [0, 0, 5], [0, 0, 0]]
    assert problem.fixed == {1: 1} and np.argwhere(problem.forbidden).tolist() == [[2, 0]]


@pytest.mark.parametrize(
    ("content", "option", "expected"),
    [
        (',a,b\na,0,"1,200"\nb,3,0', {"decimal": "."}, [[0, 1200], [3, 0]]),
        (";a;b\na;0;1.200\nb;3;0", {"decimal": ","}, [[0, 1200], [3, 0]]),
        ("from,to,n\nДизлд,Цгшш,5".encode("cp1251"), {"encoding": "cp1251"}, [[0, 5], [0, 0]]),
        (",7,9\n7,0,1\n9,2,0", {"layout": "labelled"}, [[0, 1], [2, 0]]),
        ("1,2,5\n2,1,6\n1,1,1\n2,2,2", {"layout": "list"}, [[1, 5], [6, 2]]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(content, option, expected):
    with pytest.raises(ValueError, match=f"line .*--{next(iter(option))}"):
        read(content)
    assert read(content, **option).flow.tolist() == expected


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"flow": CSV.replace("1200", "many")}, "line 2, column 3: 'many' is not a number"),
        ({"flow": CSV.replace("1200", "NaN")}, "line 2, column 3"),
        ({"flow": BARE.replace("7", "x")}, "line 3, column 2"),
        ({"flow": CSV.replace("\nLab", "\nLob")}, "line 3, column 1: 'Lob' is not among"),
        ({"flow": CSV.replace("Store", "lab")}, "line 1, column 4: the label 'lab' is already"),
        ({"flow": CSV + "Lab,1,2,3,4"}, "line 5"),
        ({"flow": EUROPEAN.replace("1200", "1.25")}, "different decimal marks"),
        ({"flow": BARE.replace("2.5", "n/a")}, "line 1, column 3: 'n/a' is not a number"),
        ({"flow": "n,to,from\n1,a,b\nx,b,a"}, "line 3, column 1: 'x' is not a number"),
        ({"flow": "from,to,n"}, "no entries"),
        ({"flow": "to,trips\nCut,5\nWeld,7\nPack,9"}, "a column may be missing"),
        ({"flow": ",a,b,c,S\na,,1,,1\nb,,,1,1\nc,,,,0\nS,0,1,1,"}, "--totals or --no-totals"),
        ({"flow": CSV.encode() + b"\xff"}, "line 1: this is neither UTF-8"),
        ({"flow": "1,2\n3,4\n5,6"}, "must be square"),
        ({"flow": "\n,,\n"}, "empty"),
        (
            {"flow": workbook(("S", [[0, "=1+1"], [1, 0]]))},
            "line 1, column 2: this formula has no saved value",
        ),
        ({"flow": b"%%MatrixMarket matrix coordinate real general\n9999999 9999999 0\n"}, "limit"),
        ({"distance": ",A,B,C\nA,,1,2\nB,,,\nC,,,"}, "between 'B' and 'C' is missing"),
        ({"distance": "from,to,m\nA,B,1\nA,B,2"}, "line 3, column 3: this pair is listed twice"),
        ({"fixed": {"Lap": "A"}}, "Did you mean 'Lab'"),
    ],
    ids=range(20),
)
def test_faults_are_named_with_their_place(settings, message):
    with pytest.raises(ValueError, match=message):
        read(**settings)


@settings(max_examples=600)
@given(
    damaged(
        [
            each.encode() if isinstance(each, str) else each
            for name, each in FORMS.items()
            if name != "workbook"
        ]
        + [BARE.encode(), ROOMS.encode()]
    )
)
def test_damage_gives_a_problem_or_a_clear_error(content):
    for role in (
        {"flow": content},
        {"distance": content},
        {"linear": content},
        {"distance": None, "coordinates": content},
    ):
        try:
            assert read(**role).n >= 0
        except ValueError as error:
            assert str(error).startswith("input") or "facilities but" in str(error)
