% std:signed admits only the rules and facts whose signature the space has verified.
%
% Reads:    signed(X,Key) and publisher(X,Name), the tags of statements and sources.
% Settings: trusted(Name), a publisher who need not sign, such as a hosted KP.
% Derives:  reject/2.

#defined hasrule/2. #defined source/1. #defined signed/2. #defined publisher/2. #defined trusted/1.

judged(R) :- hasrule(_,R).
judged(S) :- source(S).

% A program that several have written is trusted only if all of them are.
vouched(X) :- signed(X,_).
vouched(X) :- publisher(X,_), trusted(Name) : publisher(X,Name).

reject(X,unsigned) :- judged(X), not vouched(X).
