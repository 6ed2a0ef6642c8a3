2{i(a,b,c),d(a,b,c)}2.
in(H) :- rule(R), in(P) : body(R,P) : pos(P).
show p(_).
#domain node(X).
a :- 2 [ b=1, c=2 ].
const n = 3.
