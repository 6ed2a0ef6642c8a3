% std:metaevaluator: has one answer set for each answer set of a reified normal program.
%
% Reads the ground instances of std:metagrounder, and the reified `#show` statements. Derives
%   holds(A)       the atom A is in the answer set
%   fires(I)       the body of the rule instance I holds
%   shown(X)       the program shows the atom or term X

#defined hideall/1. #defined showpred/1. #defined hidepred/1.

% The literals of an instance hold.
satisfied(I) :- instance(I,_,_);
    holds(A) : requires(I,A);
    not holds(A) : forbids(I,A);
    not not holds(A) : presumes(I,A).

% A rule fires if, besides, each instance of its conditions implies the literal that it governs.
fires(I) :- satisfied(I), instance(I,R,_), statement(R); implied(J) : child(I,J).
condition(J) :- instance(J,C,_), composite(C).
met(J) :- condition(J), child(J,K), satisfied(K).
implied(J) :- met(J).
implied(J) :- condition(J), not satisfied(J).

% Where a condition depends on the rule's own head, the implication can hold before either side
% is derived, as in `a :- a : a.` It then follows from one atom of the condition.
implied(J) :- condition(J), requires(J,A); met(J) : holds(A).

holds(A) :- given(A).
holds(A) :- fires(I), derives(I,A).
:- fires(I), instance(I,R,_), constraint(R).

% An atom and its classical negation exclude each other.
complement(sig(Name,N,neg),sig(Name,N,pos)) :- part(sig(Name,N,neg)).
complement(Q,app(Other,V)) :- complement(P,Other), extends(P,V,Q).
:- complement(A,B), holds(A), holds(B).

% What the program shows.
selective :- hideall(_).
selective :- showpred(_).
hidden(Sig) :- hidepred(R), root(R,Sig).
visible(A) :- possible(A), signature(A,Sig), not selective, not hidden(Sig).
visible(A) :- possible(A), signature(A,Sig), showpred(R), root(R,Sig).
shown(A) :- holds(A), visible(A).
shown(V) :- fires(I), displays(I,V).

#show shown/1.
