#csort money(0.0..#sup). #csort metre(#inf..2.5).
#mixed at(robot,metre,metre).
&sum { 3*x; -y/2,I : p(I), not q; "1/3"*z } <= 7 :- a.
over :- not &sum{} != limit, &dom{ 0..N } = x(N), n(N).
&minimize{ x; P*y(I) : price(I,P) }. &maximize { z } :- a.
%@tag prov(a)
{: near(X,Y) <- X - Y < 5, not far(X).
%@tag prov(b)
   near(0,0).
:}
{: :}
{:low(X)<--X>1.:}
#edge (X,Y;1,f(2)) : p(X,Y).
#heuristic -p(X) : q(X). [X@2,true]
#heuristic a. [-1,M]
#project p/1. #project "ex:in"/2.
#project p(X) : q(X).
#external e(X) : v(X,V). [V]
