#script (python)
def main(ctl): ctl.ground([("base", [])])
#end.
#theory t { term { + : 1, unary }; &a/0 : term, any }.
:- &distinct { x; y }.
#program step(t).
#heuristic a. [1]
#edge (1,2,3).
#project 1.
p(@f(1)).
#include "other.lp".
#include <incmode>.
#const n = 1. [override]
#const n = 1..2.
#external a. []
#frobnicate.
%* never closed
