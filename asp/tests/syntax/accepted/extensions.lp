a(Z) :- p(X), &cat[X,"b"](Z), not &diff[p,q](X), not not &now, &ready[](), &clock(T), &even[T].
a(N) :- #count(p,N), #min(p,M), not #max(p,M), #strlen("abc",N), #tick().
{ p(X) : &range[1,3](X) } :- q(Y) : #succ(Y,2); #sum { Z : &cat[a,(b;c)](Z) } > 1 & 3.
:~ &count[p/1](N). [N]
&diff{ x - y } <= 3 :- busy.
:- not &diff { start(J) - 0 } > -D, job(J,D), &diff{x-y} != 1.
#csort time(0..1440).
#csort money(-n..n*2+1).
#mixed at(point, time).
r1: late +- busy.
r2: late +-.
r(X): p(X) | q(X) +- s(X).
late +- not early.
r3: 1 { a; b } 1 +- busy.
r4: -late :+ X > 3, p(X).
: p(X) : q(X) +- r.
