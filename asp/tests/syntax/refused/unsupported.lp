#script (python)
def main(ctl): ctl.ground([("base", [])])
#end.
#theory t { term { + : 1, unary }; &a/0 : term, any }.
:- &sum { x; y } <= 1.
#program step(t).
#heuristic a. [1,true]
#edge (1,2).
#project a/0.
p(@f(1)).
#include "other.lp".
#include <incmode>.
#const n = 1. [override]
#const n = 1..2.
#external a. [release]
#frobnicate.
%* never closed
