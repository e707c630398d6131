//! TSPLIB instances in the languages of the solvers that have no reference data of their own.

use std::fs;

use super::shared::shared;

/// A leg is short if it leads to one of this many nearest cities. kroA100 has a tour of such legs.
const NEIGHBOURS: usize = 13;

/// The rounded distances of an EUC_2D instance.
pub fn distances(name: &str) -> Vec<Vec<u64>> {
    let text = fs::read_to_string(shared(&format!("data/tsplib/{name}.tsp"))).unwrap();
    let city = |line: &str| {
        let mut numbers = line.split_whitespace().skip(1).map(str::parse::<f64>);
        Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
    };
    let section = text.split_once("NODE_COORD_SECTION").unwrap().1;
    let cities: Vec<_> = section.lines().filter_map(city).collect();
    let row = |a: &(f64, f64)| {
        cities.iter().map(|b| (a.0 - b.0).hypot(a.1 - b.1).round() as u64).collect()
    };
    cities.iter().map(row).collect()
}

fn legs(distances: &[Vec<u64>]) -> impl Iterator<Item = (usize, usize, u64)> {
    let count = distances.len();
    let pairs = (0..count).flat_map(move |from| (0..count).map(move |to| (from, to)));
    pairs.filter(|(from, to)| from != to).map(|(from, to)| (from, to, distances[from][to]))
}

fn short_legs(distances: &[Vec<u64>]) -> impl Iterator<Item = (usize, usize, u64)> {
    let is_short = |(from, _, length): &(usize, usize, u64)| {
        distances[*from].iter().filter(|other| *other < length).count() <= NEIGHBOURS
    };
    legs(distances).filter(is_short)
}

/// With large-neighbourhood search, without which the score soon stops moving.
pub fn minizinc_tour(distances: &[Vec<u64>]) -> String {
    let (count, flat) = (distances.len(), distances.concat());
    format!(
        "include \"circuit.mzn\"; include \"gecode.mzn\";
        set of int: City = 1..{count};
        array[City, City] of int: distance = array2d(City, City, {flat:?});
        array[City] of var City: next;
        array[City] of var int: leg = [distance[city, next[city]] | city in City];
        constraint circuit(next);
        solve :: int_search(next, first_fail, indomain_random) :: restart_constant(100)
            :: relax_and_reconstruct(next, 90) minimize sum(leg);\n"
    )
}

/// Only short legs are allowed, or the score soon stops moving.
pub fn clingo_tour(distances: &[Vec<u64>]) -> String {
    let facts =
        short_legs(distances).map(|(from, to, length)| format!("leg({from},{to},{length}).\n"));
    facts.collect::<String>()
        + "city(A) :- leg(A,_,_).
        1 { go(A,B) : leg(A,B,_) } 1 :- city(A).
        1 { go(A,B) : leg(A,B,_) } 1 :- city(B).
        reached(B) :- go(0,B).
        reached(B) :- go(A,B), reached(A).
        :- city(A), not reached(A).
        #minimize { L,A : go(A,B), leg(A,B,L) }.
        #show go/2.\n"
}

pub const PDDL_DOMAIN: &str = "(define (domain tour) (:requirements :strips :action-costs)
    (:predicates (at ?a) (seen ?a) (road ?a ?b)) (:functions (total-cost) (length ?a ?b))
    (:action go :parameters (?a ?b) :precondition (and (at ?a) (road ?a ?b))
        :effect (and (not (at ?a)) (at ?b) (seen ?b) (increase (total-cost) (length ?a ?b)))))\n";

pub fn pddl_tour(distances: &[Vec<u64>]) -> String {
    let road = |(a, b, length)| format!("(road c{a} c{b}) (= (length c{a} c{b}) {length})\n");
    let roads: String = legs(distances).map(road).collect();
    let cities: String = (0..distances.len()).map(|city| format!(" c{city}")).collect();
    let seen: String = (0..distances.len()).map(|city| format!(" (seen c{city})")).collect();
    format!(
        "(define (problem tour) (:domain tour) (:objects{cities}) (:init (at c0) {roads})
        (:goal (and (at c0){seen})) (:metric minimize (total-cost)))\n"
    )
}

/// The greatest cut of the graph of short legs, as an Ising model.
pub fn ising_cut(distances: &[Vec<u64>]) -> String {
    let terms = short_legs(distances).map(|(from, to, length)| format!("{from} {to} {length}\n"));
    format!("# vartype=SPIN\n{}", terms.collect::<String>())
}
