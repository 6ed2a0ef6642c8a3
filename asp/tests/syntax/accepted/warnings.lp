:- not oncycle(Y,X) : edge(Y,X), node(X).
hide.
% These have one sensible reading.
:- not oncycle(Y,X) : edge(Y,X); node(X).
:- node(X), not oncycle(Y,X) : edge(Y,X), open(X).
all :- done(X) : task(X), urgent(X).
%@tag prov("EUR")
