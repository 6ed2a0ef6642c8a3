a. -a :- not b, not not -c(1). a :- . :- a. :- . #false :- #true. not a :- b.
a | b ; c, d. a(X) : b(X), not c(X) ; d :- e. a : ; b.
X < 2 :- p(X).
:- p(X,Y), 1 < X <= Y, not X == Y, X <> Y, f(X) > -g(Y), -a < b.
a :- b(X) : c(X), X > 1; d : ; not e : -f.
{}. {a}. 1 { a(X) : b(X); not c } 2 :- d. { a } = 1. n { a } m. -n < { a }.
#sum { 1,X : a(X) : b(X); : c } >= 2. 1 = #max { }.
a :- not 1 { b; c : d }, not not #count { X,Y : p(X,Y); : q; 1; : } != 2.
a(N) :- N = #sum+ { X : p(X) }, 1 #min { X : p(X) } 5.
