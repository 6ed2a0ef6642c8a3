% Precedence, with and without parentheses.
p(1+2*3, (1+2)*3, 1-(2-3), 1-2-3, 2**3**4, (2**3)**4, -2**2, -(2**2), 1^2?3&4, (1^2)&3, 7\2/3).
p(-X, - -X, -(1), - 1, 1--1, ~X, ~1, |X|, ||X|-1|, |1;-2|, -f(a), -(1,2)) :- q(X).
% Intervals against decimals and full stops.
p(1..2, 1.5..2.5, 1..2+3, (1..2)+3, 1..(2..3)). q(1).q(2).
r(X) :- X=1.
2{a;b}.
% Tuples and pools.
p((), (,), (a,), (a,b), (a,b,), (a), f(), (1;2), (1,2;3), f(1;2,3), f(;1), (f(1);g(2)), ((1;2);3)).
p(1,2;3). p(). p(;).
p(0x1F, 0o17, 0b101, 9223372036854775807, -9223372036854775808, #inf, #supremum).
p("a\"b\\c\nd", "sää % no comment", _x, 'a', a'b) :- q(_, _X, X').
%* a block %* that nests *% comment *% last.
