% std:safety rejects statements that cannot be grounded, or that touch what they must not.
%
% Reads:    the reified statements, and the predicate of each source.
% Settings: forbidden_head(Predicate) and forbidden_read(Predicate): "name", or a property's IRI.
%           forbidden_read also takes an external atom's name, such as "&cat".
% Derives:  reject/2 with unsafe(Variable), forbidden_head(Predicate) or forbidden_read(Predicate),
%           and deny/2.
%
% Where binding depends on arithmetic, a variable is taken to be bound. So no safe statement is
% rejected, and the engine refuses the few unsafe ones that pass.

#defined forbidden_head/1. #defined forbidden_read/1. #defined source/1. #defined assert/1.
#defined hasrule/2. #defined head/2. #defined bodylist/3. #defined pred/2. #defined alist/3.
#defined altlist/3. #defined var/2. #defined termvalue/2. #defined op/2.
#defined larg/2. #defined rarg/2. #defined bop/2. #defined linklist/3. #defined linkop/2.
#defined pos/1. #defined neg/1. #defined elemlist/3. #defined tlist/3. #defined qual/2.
#defined termlist/3. #defined condlist/3. #defined elemhead/2. #defined composite/1.
#defined mincard/2. #defined maxcard/2. #defined mincount/2. #defined maxcount/2.
#defined aggrelement/1. #defined truth/2. #defined card/1.
#defined minop/2. #defined maxop/2. #defined weight/2. #defined weightlevel/2. #defined showval/2.
#defined callname/2. #defined callinputs/2. #defined crname/2. #defined mixedn/2. #defined sortlist/3.
#defined cnst/2. #defined constn/2. #defined constval/2.
#defined atomtime/2. #defined atomfor/2. #defined atomwithin/2.
#defined definedrule/1. #defined linearfunction/2. #defined edgedecl/1. #defined heuristicatom/2.
#defined heuristicmod/2. #defined projectatom/2. #defined externalterm/2.

%%% Scopes: a statement, and each element or conditional literal in it

statement(R) :- hasrule(1,R).
item(R,X) :- statement(R), head(R,X).
item(R,X) :- statement(R), bodylist(R,_,X).
% A sum in a disjunction has elements of its own.
item(R,L) :- element(R,E), literal(E,L), linearfunction(L,_).
element(R,E) :- item(R,X), elemlist(X,_,E).
element(R,E) :- item(R,E), composite(E).
scope(R,R) :- statement(R).
scope(R,E) :- element(R,E).

% What an element counts or derives, and its conditions.
literal(E,L) :- element(_,E), tlist(E,1,Q), qual(Q,L).
literal(E,L) :- element(_,E), elemhead(E,L).
literal(E,E) :- element(_,E), not composite(E), not aggrelement(E).
condition(E,L) :- element(_,E), tlist(E,N,Q), N > 1, qual(Q,L).
condition(E,L) :- element(_,E), condlist(E,_,L).

guard(X,T,left) :- mincard(X,T).
guard(X,T,left) :- mincount(X,T).
guard(X,T,right) :- maxcard(X,T).
guard(X,T,right) :- maxcount(X,T).

part(X,T) :- alist(X,_,T).
part(X,T) :- altlist(X,_,T).
part(X,T) :- larg(X,T).
part(X,T) :- rarg(X,T).
part(X,T) :- linklist(X,_,T).
part(X,T) :- guard(X,T,_).
part(X,T) :- atomtime(X,T).
part(X,T) :- atomfor(X,T).
part(X,T) :- atomwithin(X,T).

% The atom that a directive is about.
named(R,A) :- statement(R), heuristicatom(R,A).
named(R,A) :- statement(R), projectatom(R,A).

within(R,X) :- item(R,X).
within(R,T) :- statement(R), weight(R,T).
within(R,T) :- statement(R), weightlevel(R,T).
within(R,T) :- statement(R), showval(R,T).
within(R,T) :- statement(R), crname(R,T).
within(R,T) :- statement(R), heuristicmod(R,T).
within(R,T) :- statement(R), externalterm(R,T).
within(R,T) :- edgedecl(R), part(R,T).
within(R,A) :- named(R,A).
within(S,T) :- scope(_,S), termlist(S,_,T).
within(E,L) :- literal(E,L).
within(E,L) :- condition(E,L).
within(S,T) :- within(S,X), part(X,T).

% Heads are derived. Everything else is tested, and a test may bind.
derived(R,L) :- statement(R), head(R,L), pos(L).
derived(R,L) :- statement(R), head(R,H), elemlist(H,_,E), literal(E,L), pos(L).
tested(R,L) :- statement(R), bodylist(R,_,L).
tested(R,A) :- named(R,A).
tested(E,L) :- condition(E,L).
tested(E,L) :- element(R,E), literal(E,L), not derived(R,L).
tested(R,L) :- statement(R), head(R,L), not derived(R,L), not elemlist(L,_,_).

%%% Variables

contains(T,V) :- within(_,T), var(T,V).
contains(X,V) :- within(_,X), part(X,T), contains(T,V).

% A value for the term would give the variable one.
operands(T,A,B) :- within(_,T), op(T,("+";"-";"*")), larg(T,A), rarg(T,B).
operands(T,B,A) :- operands(T,A,B).
mixed(T,A,V) :- operands(T,A,B), contains(A,V), contains(B,W), V != W.
yields(T,V) :- within(_,T), var(T,V).
yields(X,V) :- within(_,X), alist(X,_,T), yields(T,V).
yields(X,V) :- within(_,X), altlist(X,_,T), yields(T,V).
yields(X,V) :- within(_,X), atomtime(X,T), yields(T,V).
yields(X,V) :- within(_,X), op(X,"-"), not larg(X,_), rarg(X,T), yields(T,V).
yields(X,V) :- operands(X,T,_), yields(T,V), not mixed(X,T,V).

% A chain such as `0 < X < 9` is one comparison for each link. In a head it is tested negated.
chain(B,0,B,Op) :- bop(B,Op).
chain(B,N,K,Op) :- linklist(B,N,K), linkop(K,Op).
left(B,0,T) :- bop(B,_), larg(B,T).
left(B,N+1,T) :- chain(B,N,K,_), rarg(K,T).
compares(S,K,Op,A,Z) :- tested(S,B), chain(B,N,K,Op), left(B,N,A), rarg(K,Z).
negated(K) :- chain(B,_,K,_), neg(B).
negated(K) :- chain(B,_,K,_), head(_,B), not neg(B).
equation(S,K,A,Z) :- compares(S,K,"=",A,Z), not negated(K).
equation(S,K,A,Z) :- compares(S,K,"!=",A,Z), negated(K).
equation(S,K,Z,A) :- equation(S,K,A,Z).
limits(S,K,V) :- compares(S,K,("<";"<=";">";">="),A,_), contains(A,V).
limits(S,K,V) :- compares(S,K,("<";"<=";">";">="),_,Z), contains(Z,V).
limits(S,K,V) :- equation(S,K,A,_), contains(A,V).
limits(S,T,V) :- within(S,T), op(T,".."), contains(T,V).

bound(S,V) :- tested(S,L), pred(L,_), pos(L), yields(L,V).
bound(S,V) :- tested(S,L), callname(L,_), pos(L), contains(L,V).
bound(S,V) :- equation(S,_,A,Z), yields(A,V), bound(S,W) : contains(Z,W).
bound(S,V) :- equation(S,K,_,_), limits(S,K,V), bound(S,W) : limits(S,K,W), W != V.
bound(R,V) :- tested(R,X), not neg(X), guard(X,T,left), minop(X,"="), yields(T,V).
bound(R,V) :- tested(R,X), not neg(X), guard(X,T,right), maxop(X,"="), yields(T,V).
% Each use of a definition gives values to its head.
bound(R,V) :- definedrule(R), head(R,H), contains(H,V).
% Two limits may confine a variable to a range of integers.
bound(S,V) :- limits(S,_,V), #count { K : limits(S,K,V) } > 1.
bound(E,V) :- element(R,E), bound(R,V).

% `#true`, `#false` or a choice that derives nothing may leave nothing to ground.
void(E) :- statement(R), head(R,H), card(H), elemlist(H,_,E), literal(E,L), not derived(R,L).
void(S) :- tested(S,L), truth(L,_).
void(R) :- element(R,E), literal(E,L), truth(L,_).
void(E) :- element(R,E), void(R).

reject(R,unsafe(V)) :- scope(R,S), not void(S), within(S,T), var(T,V), V != "_", not bound(S,V).
reject(R,unsafe("_")) :- scope(R,S), not void(S), within(S,L), derived(R,L), contains(L,"_"), not definedrule(R).

%%% Predicates

% The second argument of these is a property.
about_triples("triple";"published").
arguments(A,A) :- within(_,A), pred(A,Name), about_triples(Name).
arguments(A,List) :- arguments(A,A), altlist(A,_,List).
names(A,Name) :- within(_,A), pred(A,Name).
names(A,Name) :- arguments(A,List), alist(List,2,T), termvalue(T,Name).

reject(R,forbidden_head(Name)) :- derived(R,A), names(A,Name), forbidden_head(Name).
reject(S,forbidden_head(Name)) :- source(S), assert(S), head(S,H), pred(H,Name), forbidden_head(Name).
reject(R,forbidden_read(Name)) :- scope(R,S), tested(S,A), names(A,Name), forbidden_read(Name).

% A mixed predicate holds for each member of its sorts.
reject(R,forbidden_head(Name)) :- statement(R), mixedn(R,Name), forbidden_head(Name).
reject(R,forbidden_read(Name)) :- statement(R), sortlist(R,_,T), cnst(T,Name), forbidden_read(Name).

% A forbidden property cannot be read through a variable either.
deny(R,S) :- statement(R), source(S), head(S,H), pred(H,Name), forbidden_read(Name).

%%% External atoms

% Only a source knows which of its inputs are predicates, so any that could be one counts.
called(C) :- within(_,C), callname(C,_).
passed(C,T) :- called(C), alist(C,N,T), callinputs(C,Inputs), N <= Inputs.
passed(C,T) :- called(C), alist(C,_,T), not callinputs(C,_).
queried(C,T) :- called(C), callname(C,"&rdf"), alist(C,3,T).
passed(C,T) :- queried(C,T).

% The terms that an input is made of, as `p` is in `-p/1`, in `(p;q)` and in a constant defined as `p`.
spells(T,T) :- passed(_,T).
spells(T,U) :- spells(T,X), op(X,"/"), larg(X,U).
spells(T,U) :- spells(T,X), op(X,"-"), not larg(X,_), rarg(X,U).
spells(T,U) :- spells(T,X), altlist(X,_,U).
spells(T,U) :- spells(T,X), cnst(X,Name), constn(D,Name), constval(D,U).

% IRIs come after all strings in the order of terms, and none comes before this one.
forbidden_property(Name) :- forbidden_read(Name), Name >= <A:>.

names(C,Name) :- called(C), callname(C,Name).
names(C,Name) :- passed(C,T), spells(T,U), cnst(U,Name).
names(C,Name) :- passed(C,T), spells(T,U), termvalue(U,Name), forbidden_property(Name).
