% std:interop checks whether two programs can talk to each other.
%
% Reads:   both programs' reified statements, with party(Statement,Name) for whose each is;
%          termvalue(T,Value) for constants; iri(Name) for predicates that are IRIs;
%          interface(Name), to name a message.
% Derives: unreceived/3, unsent/3, stuck/2, timeline/4 and incompatible/5.
%
% A predicate is (Name,Arity), and an RDF property (Iri,2). To derive a message is to send it, and
% to have it in a body is to receive it.

#defined party/2. #defined interface/1. #defined termvalue/2. #defined head/2. #defined body/2.
#defined pos/1. #defined pred/2. #defined arity/2. #defined alist/3. #defined altlist/3.
#defined elemlist/3. #defined elemhead/2. #defined tlist/3. #defined qual/2. #defined func/2.
#defined var/2. #defined classical/1. #defined rulepred/2. #defined rulecomposite/2.
#defined externalatom/1. #defined showterm/1. #defined iri/1.

peers(P,Q) :- party(_,P), party(_,Q), P != Q.

% The atoms of each statement, and those among them that it can make true.
atom(R,A) :- party(R,_), rulepred(R,A), not showterm(R), not externalatom(R).
atom(R,A) :- rulecomposite(R,C), tlist(C,_,Q), rulepred(Q,A), not showterm(R), not externalatom(R).
in_head(H) :- head(_,H).
in_head(E) :- in_head(X), elemlist(X,_,E).
in_head(L) :- in_head(E), elemhead(E,L).
in_head(L) :- in_head(C), tlist(C,1,Q), qual(Q,L).

% An atom that acts on or reads a triple stands for the triple's property, or for `any`.
arguments(A,A) :- atom(_,A), arity(A,_).
arguments(A,L) :- atom(_,A), altlist(A,_,L).
about_triples("i",3; "maintain",3; "seal",3; "triple",3; "published",4).
neutral("d",3; "subscribe",3; "interface",1).
signature(A,L,Name,N) :- arguments(A,L), pred(A,Name), arity(L,N), not classical(A).
signature(A,L,minus(Name),N) :- arguments(A,L), pred(A,Name), arity(L,N), classical(A).
property(A,T) :- signature(A,L,Name,N), about_triples(Name,N), alist(L,2,T).
means(A,(Iri,2)) :- property(A,T), termvalue(T,Iri).
means(A,any) :- property(A,T), not termvalue(T,_).
means(A,(Name,N)) :- signature(A,_,Name,N), not about_triples(Name,N), not neutral(Name,N).

concludes(R,X) :- atom(R,A), means(A,X), in_head(A), pos(A).
consults(R,X) :- atom(R,A), means(A,X), not in_head(A).
derives(P,X) :- party(R,P), concludes(R,X).
reads(P,X) :- party(R,P), consults(R,X).
predicate((Name,N)) :- means(_,(Name,N)).

% A variable in the place of the property may be any property.
rdf((Iri,2)) :- property(_,T), termvalue(T,Iri).
rdf((Name,2)) :- predicate((Name,2)), iri(Name).
may_derive(P,X) :- derives(P,X).
may_derive(P,X) :- derives(P,any), rdf(X).
may_read(P,X) :- reads(P,X).
may_read(P,X) :- reads(P,any), rdf(X).

% The messages are those that `interface` names, here or as a fact of either program.
declaration(T) :- signature(A,L,"interface",1), in_head(A), alist(L,1,T).
declared(Name) :- interface(Name).
declared(Name) :- declaration(T), termvalue(T,Name).
declared(Name) :- declaration(T), func(T,Name).
message((Name,N)) :- predicate((Name,N)), declared(Name).

% If none is named, they are the properties, what a party reads and does not derive, and what a
% party addresses as it does a message: with the same variables as its first two arguments.
inferred :- not declared(_).
input(P,X) :- reads(P,X), predicate(X), not derives(P,X).
addresses(P,X,From,To) :-
    party(R,P), atom(R,A), in_head(A), means(A,X),
    alist(A,1,F), var(F,From), alist(A,2,T), var(T,To).
message(X) :- inferred, rdf(X).
message(X) :- inferred, input(_,X).
message(X) :-
    inferred, peers(P,Q), input(Q,Known), addresses(P,Known,From,To), addresses(P,X,From,To),
    Known = (_,N), X = (_,N).

sends(P,M) :- derives(P,M), message(M).

% Every message that is sent can be received, and every one that is expected is sent.
unreceived(P,Q,M) :- peers(P,Q), sends(P,M), not may_read(Q,M).
unsent(P,Q,M) :- peers(P,Q), input(P,M), message(M), not may_derive(Q,M), not may_derive(P,M).

% A message is stuck if each of its rules waits for something that can only come later.
needs(R,X) :- body(R,A), pos(A), arity(A,_), means(A,X), predicate(X).
fires(R) :- party(R,P), available(P,X) : needs(R,X).
possible(P,X) :- party(R,P), fires(R), concludes(R,X).
available(P,X) :- possible(P,X).
available(Q,M) :- possible(P,M), message(M), peers(P,Q).
available(P,X) :- input(P,X), peers(P,Q), not sends(Q,X).
stuck(P,M) :- sends(P,M), not possible(P,M).

% A party answers a message with those that it derives from it, directly or in several steps.
received(P,M) :- peers(P,Q), reads(P,M), sends(Q,M).
after(P,M,X) :- received(P,M), party(R,P), consults(R,M), concludes(R,X).
after(P,M,Y) :- after(P,M,X), not received(P,X), party(R,P), consults(R,X), concludes(R,Y).
answers(P,M,Reply) :- after(P,M,Reply), message(Reply).

% A timeline is what a party sends, then receives, then sends.
timeline(P,First,Second,Third) :- peers(P,Q), answers(Q,First,Second), answers(P,Second,Third).
incompatible(P,Q,First,Second,Third) :- timeline(P,First,Second,Third), unreceived(P,Q,Third).

#show inferred/0. #show message/1. #show unreceived/3. #show unsent/3. #show stuck/2.
#show timeline/4. #show incompatible/5.
