&cat[a,b](c).
#cat(a,b,c) :- d.
a ; not &now :- b.
{ &now : a }.
r1: &now +- a.
a :- &cat[a;b](X).
a :- &cat[a,b(X).
a :- X = &cat[a,b].
a :- #show(1).
a :- &diff{ x - y }.
a :- &diff{ x; y } <= 1.
&sum{ x : &dom{ 1..3 } = x } > 1.
#csort time(5).
#mixed at().
#mixed at(X,time).
r1: +- a.
r1: not a +- b.
r1: #sum { 1 : a } > 0 +- b.
r1: late +- busy tired.
a+-1 < 3 :- b c.
