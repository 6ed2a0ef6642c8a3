% Splits 1..n into a part of at most two elements and the rest. Each part is what the other leaves.
#const n = 4.
element(1..n).

chosen(X) :- &diff[element,rest](X).
rest(X) :- &diff[element,chosen](X).
:- &count[chosen](N), N > 2.

#show chosen/1.
