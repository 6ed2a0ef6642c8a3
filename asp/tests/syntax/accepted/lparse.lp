%@dialect lparse
%***** not a block comment
const n = 3.
show early(_).
hide.
show on(_,_), p(X).
hide q(_). #show r/2.
2{i(A,"ex:p",1), d(A,"ex:p",0)}2 :- act(A).
1 { on(X,Y) : edge(X,Y) : neq(X,Y), rest } 1 :- node(X).
:- not on(Y,X) : edge(Y,X), node(X).
p(plus(X,1), X mod 2, abs(X)) :- node(X;Y), lt(X,Y), not eq(X,2), X ge 1.
all :- node(1..n).
heavy :- 3 [ a=2, not b, p(X) : node(X) = X, q(X)=X+1 : node(X) ] 9.
1 [ a=1, b=2 ] 2.
minimize { a, p(X) : node(X) }.
maximize [ b=2, q(1..2)=3 ].
compute all { a, not b }.
#domain node(U;V), edge(W,U).
far(U,V) :- not near(U,V).
start(W).
show(1). hide(2). const.
