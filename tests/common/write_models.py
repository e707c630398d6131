"""Builds COUNT seeded random models in one TOOL, and has it write each as SEED.lp and SEED.mps.

SEED.json says what was built. Usage: write_models.py TOOL COUNT
"""

import json
import random
import sys
from math import inf
from pathlib import Path

NAMES = [
    "x",
    "trucks",
    "e1",
    "E",
    "open_site_12",
    "RHS",
    "a_name_that_is_longer_than_a_field",
    "z9",
]


def draw(seed):
    chance = random.Random(seed)

    def number():
        whole = chance.choice([-1, 1]) * chance.randint(1, 9)
        return chance.choice([whole, whole, whole / 8, whole * 1.25e4, whole / 1e5, whole / 10])

    def limits(low):
        # OR-Tools writes only six digits.
        between = (round(low, 3), round(low, 3) + chance.randint(1, 20))
        return chance.choice([between, (low, None), (None, low), (low, low)])

    def variable(name):
        is_integer = chance.random() < 0.5
        low = chance.randint(-30, 9) if is_integer else number()
        bounds = chance.choice([limits(low), limits(low), (0, None), (0, 1), (0, 7), (None, None)])
        return [name, chance.choice([0, number(), number()]), *bounds, is_integer]

    variables = [variable(name) for name in chance.sample(NAMES, chance.randint(1, len(NAMES)))]
    places = range(len(variables))
    # The first row has every variable, since some tools drop one that is not used.
    chosen = [places] + [chance.sample(places, chance.randint(1, len(places))) for _ in range(3)]
    rows = [
        [*limits(chance.choice([0, number()])), [(at, number()) for at in row]]
        for row in chosen[: chance.randint(1, 4)]
    ]
    maximizes, constant = chance.random() < 0.5, chance.choice([0, number()])
    return {"maximizes": maximizes, "constant": constant, "variables": variables, "rows": rows}


def finite_or(limit, infinity):
    return infinity if limit is None else limit


def objective(columns, variables, constant):
    return sum(each[1] * column for column, each in zip(columns, variables, strict=True)) + constant


def pulp(stem, maximizes, constant, variables, rows):
    import pulp

    model = pulp.LpProblem("random", pulp.LpMaximize if maximizes else pulp.LpMinimize)
    columns = [
        pulp.LpVariable(name, lower, upper, "Integer" if is_integer else "Continuous")
        for name, _, lower, upper, is_integer in variables
    ]
    model += objective(columns, variables, constant)
    for lower, upper, terms in rows:
        total = sum(value * columns[at] for at, value in terms)
        if lower == upper:
            model += total == lower
            continue
        if lower is not None:
            model += total >= lower
        if upper is not None:
            model += total <= upper
    model.writeLP(f"{stem}.lp")
    model.writeMPS(f"{stem}.mps")


def pyomo(stem, maximizes, constant, variables, rows):
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    for name, _, lower, upper, is_integer in variables:
        domain = pyo.Integers if is_integer else pyo.Reals
        model.add_component(name, pyo.Var(domain=domain, bounds=(lower, upper)))
    columns = [model.component(each[0]) for each in variables]
    sense = pyo.maximize if maximizes else pyo.minimize
    model.goal = pyo.Objective(expr=objective(columns, variables, constant), sense=sense)
    model.rows = pyo.ConstraintList()
    for lower, upper, terms in rows:
        model.rows.add((lower, sum(value * columns[at] for at, value in terms), upper))
    for ending in ["lp", "mps"]:
        model.write(f"{stem}.{ending}", io_options={"symbolic_solver_labels": True})


def highs(stem, maximizes, constant, variables, rows):
    import highspy

    model = highspy.Highs()
    model.silent()
    for at, (name, cost, lower, upper, is_integer) in enumerate(variables):
        model.addCol(cost, finite_or(lower, -inf), finite_or(upper, inf), 0, [], [])
        model.passColName(at, name)
        if is_integer:
            model.changeColIntegrality(at, highspy.HighsVarType.kInteger)
    for lower, upper, terms in rows:
        places, values = zip(*terms, strict=True)
        model.addRow(finite_or(lower, -inf), finite_or(upper, inf), len(terms), places, values)
    model.changeObjectiveOffset(constant)
    if maximizes:
        model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    for ending in ["lp", "mps"]:
        model.writeModel(f"{stem}.{ending}")


def scip(stem, maximizes, constant, variables, rows):
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    columns = [
        model.addVar(name, "I" if is_integer else "C", lower, upper)
        for name, _, lower, upper, is_integer in variables
    ]
    sense = "maximize" if maximizes else "minimize"
    model.setObjective(objective(columns, variables, constant), sense)
    for lower, upper, terms in rows:
        total = pyscipopt.quicksum(value * columns[at] for at, value in terms)
        model.addCons(pyscipopt.scip.ExprCons(total, lower, upper))
    for ending in ["lp", "mps"]:
        model.writeProblem(f"{stem}.{ending}", verbose=False)


def ortools(stem, maximizes, constant, variables, rows):
    from ortools.linear_solver import pywraplp

    model = pywraplp.Solver.CreateSolver("SCIP")
    columns = [
        model.Var(finite_or(lower, -inf), finite_or(upper, inf), is_integer, name)
        for name, _, lower, upper, is_integer in variables
    ]
    (model.Maximize if maximizes else model.Minimize)(objective(columns, variables, constant))
    for lower, upper, terms in rows:
        row = model.Constraint(finite_or(lower, -inf), finite_or(upper, inf))
        for at, value in terms:
            row.SetCoefficient(columns[at], value)
    Path(f"{stem}.lp").write_text(model.ExportModelAsLpFormat(False))
    Path(f"{stem}.mps").write_text(model.ExportModelAsMpsFormat(False, False))


if __name__ == "__main__":
    write = {tool.__name__: tool for tool in [pulp, pyomo, highs, scip, ortools]}[sys.argv[1]]
    for seed in range(int(sys.argv[2])):
        built = draw(seed)
        Path(f"{seed}.json").write_text(json.dumps(built))
        write(seed, **built)
