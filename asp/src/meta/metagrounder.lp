% std:metagrounder: grounds a reified normal program.
%
% Reads the facts that `liitu reify` writes, and
%   termvalue(T,V)         the constant T stands for the term V
%   given(A)               A is a fact from outside the program
% Each body must be safe from left to right, with an assigned variable on the left of its `=`.
%
% Derives, without guessing anything,
%   instance(I,Scope,S)    I is the instance of a scope under the substitution S
%   derives(I,A)           its head is A
%   displays(I,V)          it is a `#show` statement for the term V
%   requires(I,A), forbids(I,A), presumes(I,A)     its body has A, `not A`, `not not A`
%   child(I,J)             J is a condition of the rule I, or the literal of the condition I
%   provenance(I,A,R)      the statement R can supply the atom A that I requires
%   signature(A,Sig)       A belongs to the predicate Sig
%
% An atom is its signature applied to one argument at a time, so that any arity fits:
% edge(1,2) is app(app(sig("edge",2,pos),1),2). The term f(1) is app(fn("f"),1), which sorts
% among other terms just as f(1) does. A substitution is nil or s(Key,Value,Rest).

#defined rule/1. #defined assert/1. #defined constraint/1. #defined showterm/1.
#defined head/2. #defined showval/2. #defined bodylist/3. #defined given/1.
#defined composite/1. #defined rulecomposite/2. #defined tlist/3. #defined qual/2.
#defined pos/1. #defined neg/1. #defined negneg/1. #defined classical/1. #defined truth/2.
#defined pred/2. #defined arity/2. #defined alist/3. #defined altlist/3. #defined func/2.
#defined var/2. #defined cnst/2. #defined termvalue/2. #defined constn/2. #defined constval/2.
#defined op/2. #defined bop/2. #defined larg/2. #defined rarg/2.

%%% The shape of the program

% A scope is a list of items that are joined: a body, the condition of a conditional literal,
% or the literal that this condition governs.
statement(R) :- rule(R).
statement(R) :- assert(R).
statement(R) :- constraint(R).
statement(R) :- showterm(R).
inner(R,C) :- rulecomposite(R,C).
inner(C,Q) :- tlist(C,1,Q).
scope(R) :- statement(R).
scope(C) :- inner(_,C).

% item(Scope,Before,After,B): B takes the scope from one count of joined items to the next.
item(R,K-1,K,B) :- bodylist(R,K,B).
item(C,K-2,K-1,B) :- tlist(C,K,Q), K > 1, qual(Q,B).
item(Q,0,1,B) :- tlist(_,1,Q), qual(Q,B).
continues(Scope,K) :- item(Scope,K,_,_).
length(Scope,K) :- item(Scope,_,K,_), not continues(Scope,K).
length(Scope,0) :- scope(Scope), not continues(Scope,0).

% root(X,Root): what the arguments of X are applied to.
polarity(X,neg) :- classical(X).
polarity(X,pos) :- pred(X,_), not classical(X).
root(X,sig(Name,N,Sign)) :- pred(X,Name), polarity(X,Sign), arity(X,N).
root(Y,sig(Name,N,Sign)) :- pred(X,Name), polarity(X,Sign), altlist(X,_,Y), arity(Y,N).
root(X,fn(Name)) :- func(X,Name).
argument(X,N-1,N,T) :- alist(X,N,T).
follows(T,U) :- argument(X,_,N,T), argument(X,N,_,U).
last(X,T) :- alist(X,N,T), arity(X,N).

subterm(X,T) :- alist(X,_,T).
subterm(X,T) :- altlist(X,_,T).
subterm(X,T) :- larg(X,T).
subterm(X,T) :- rarg(X,T).

% The first occurrence of a variable binds it. Within an item, ids rise from left to right.
within(Scope,K,B) :- item(Scope,_,K,B).
within(Scope,K,T) :- within(Scope,K,X), subterm(X,T).
occurs(Scope,Name,(K,T),T) :- within(Scope,K,T), var(T,Name), Name != "_".
outside(C,Name) :- inner(R,C), occurs(R,Name,_,_).
outside(C,Name) :- inner(R,C), outside(R,Name).
repeated(T) :- occurs(Scope,Name,Place,T), occurs(Scope,Name,Earlier,_), Earlier < Place.
repeated(T) :- occurs(Scope,Name,_,T), outside(Scope,Name).
fresh(T,Name) :- within(_,_,T), var(T,Name), not repeated(T).

% The kinds of item, and of argument in a positive atom.
joined(B) :- item(_,_,_,B), pred(B,_), pos(B).
negated(B) :- item(_,_,_,B), pred(B,_), not pos(B).
assignment(B,Name,T) :- bop(B,"="), larg(B,X), fresh(X,Name), rarg(B,T).
opposite("=","!="; "!=","="; "<",">="; ">=","<"; ">","<="; "<=",">").
test(B,Op) :- bop(B,Op), not neg(B), not assignment(B,_,_).
test(B,Op) :- bop(B,Written), neg(B), opposite(Written,Op).
trivial(B) :- truth(B,true), not neg(B).
trivial(B) :- truth(B,false), neg(B).
trivial(B) :- composite(B).
computed(T) :- alist(_,_,T), not fresh(T,_), not func(T,_).

%%% Joining, one item at a time

% at(Scope,K,S): the first K items can hold under S. An inner scope remembers its parent's S.
at(R,0,nil) :- statement(R).
at(C,0,s(C,S,S)) :- instance(_,R,S), inner(R,C).
enter(B,S) :- at(Scope,K,S), item(Scope,K,_,B).
at(Scope,K,S) :- leave(B,S), item(Scope,_,K,B).
instance(i(Scope,S),Scope,S) :- at(Scope,K,S), length(Scope,K).

leave(B,S) :- enter(B,S), trivial(B).

% A negated atom is left for the evaluator. The substitution notes each atom under its item.
ask(B,S) :- enter(B,S), negated(B).
leave(B,s(B,A,S)) :- value(B,S,A), negated(B).

ask(T,S) :- enter(B,S), assignment(B,_,T).
leave(B,s(Name,V,S)) :- value(T,S,V), assignment(B,Name,T).

ask(T,S) :- enter(B,S), test(B,_), subterm(B,T).
compared(Op,B,S,L,R) :- test(B,Op), operands(B,S,L,R).
leave(B,S) :- compared("=",B,S,L,R), L = R.
leave(B,S) :- compared("!=",B,S,L,R), L != R.
leave(B,S) :- compared("<",B,S,L,R), L < R.
leave(B,S) :- compared("<=",B,S,L,R), L <= R.
leave(B,S) :- compared(">",B,S,L,R), L > R.
leave(B,S) :- compared(">=",B,S,L,R), L >= R.

%%% Matching a positive atom, one argument at a time

% The possible atoms and their function terms form a trie: extends(P,V,Q) if Q is P applied to V.
possible(A) :- given(A).
possible(A) :- derives(_,A).
part(A) :- possible(A).
extends(P,V,app(P,V)) :- part(app(P,V)).
part(P) :- extends(P,_,_).
part(V) :- extends(_,V,_).

% want(T,P,Up,S): the argument T is next, after the prefix P. got(T,Q,Up,S): it took P to Q.
% Up is `top`, or in(P,Up) with the prefix at which the enclosing function term was entered.
want(T,Root,top,S) :- enter(B,S), joined(B), root(B,Root), alist(B,1,T).
want(U,P,Up,S) :- got(T,P,Up,S), follows(T,U).
got(T,Q,Up,s(Name,V,S)) :- want(T,P,Up,S), fresh(T,Name), extends(P,V,Q).

ask(T,S) :- want(T,_,_,S), computed(T).
sought(T,P,V,Up,S) :- want(T,P,Up,S), computed(T), value(T,S,V).
want(T,fn(Name),in(P,Up),S) :- want(F,P,Up,S), func(F,Name), alist(F,1,T).
sought(F,P,V,Up,S) :- got(T,V,in(P,Up),S), last(F,T).
got(T,Q,Up,S) :- sought(T,P,V,Up,S), extends(P,V,Q).

leave(B,s(B,A,S)) :- got(T,A,top,S), last(B,T).
leave(B,s(B,A,S)) :- enter(B,S), joined(B), arity(B,0), root(B,A), possible(A).

%%% Evaluating terms

% binds(S,Key,V): the substitution S maps Key to V.
substitution(S) :- ask(_,S).
substitution(S) :- instance(_,_,S).
substitution(S) :- tail(_,S).
tail(s(Key,V,S),S) :- substitution(s(Key,V,S)).
binds(s(Key,V,S),Key,V) :- substitution(s(Key,V,S)).
binds(S,Key,V) :- tail(S,Rest), binds(Rest,Key,V).

% value(T,S,V): the term or atom T has the value V under S. Only what is asked is evaluated.
% Undefined arithmetic has no value; an interval or pool has several.
ask(T,S) :- ask(X,S), subterm(X,T).
lookup(T,S,Name) :- ask(T,S), var(T,Name).
value(T,S,V) :- lookup(T,S,Name), binds(S,Name,V).
value(T,S,V) :- altlist(T,_,U), value(U,S,V).

definition(T,D) :- cnst(T,Name), constn(R,Name), constval(R,D).
ask(D,nil) :- definition(_,D).
value(T,S,V) :- ask(T,S), definition(T,D), value(D,nil,V).
value(T,S,V) :- ask(T,S), termvalue(T,V), not definition(T,_).

applied(X,0,S,Root) :- ask(X,S), root(X,Root).
applied(X,N,S,app(P,V)) :- applied(X,M,S,P), argument(X,M,N,T), value(T,S,V).
value(X,S,V) :- applied(X,N,S,V), arity(X,N).

unary(Op,T,S,V) :- op(T,Op), not larg(T,_), rarg(T,U), value(U,S,V).
value(T,S,-V) :- unary("-",T,S,V).
value(T,S,~V) :- unary("~",T,S,V).
value(T,S,|V|) :- unary("|",T,S,V).

operands(X,S,L,R) :- larg(X,T), value(T,S,L), rarg(X,U), value(U,S,R).
binary(Op,T,S,L,R) :- op(T,Op), operands(T,S,L,R).
value(T,S,L+R) :- binary("+",T,S,L,R).
value(T,S,L-R) :- binary("-",T,S,L,R).
value(T,S,L*R) :- binary("*",T,S,L,R).
value(T,S,L/R) :- binary("/",T,S,L,R).
value(T,S,L\R) :- binary("\\",T,S,L,R).
value(T,S,L**R) :- binary("**",T,S,L,R).
value(T,S,L&R) :- binary("&",T,S,L,R).
value(T,S,L?R) :- binary("?",T,S,L,R).
value(T,S,L^R) :- binary("^",T,S,L,R).
value(T,S,L..R) :- binary("..",T,S,L,R).

%%% The ground program

ask(H,S) :- instance(_,R,S), head(R,H).
derives(i(R,S),A) :- head(R,H), value(H,S,A).
ask(T,S) :- instance(_,R,S), showval(R,T).
displays(i(R,S),V) :- showval(R,T), value(T,S,V).

noted(I,B,S) :- instance(I,Scope,S), item(Scope,_,_,B), pred(B,_).
requires(I,A) :- noted(I,B,S), pos(B), binds(S,B,A).
forbids(I,A) :- noted(I,B,S), neg(B), binds(S,B,A).
presumes(I,A) :- noted(I,B,S), negneg(B), binds(S,B,A).
child(i(R,Parent),J) :- instance(J,C,S), inner(R,C), binds(S,C,Parent).

signature(sig(Name,N,Sign),sig(Name,N,Sign)) :- part(sig(Name,N,Sign)).
signature(Q,Sig) :- signature(P,Sig), extends(P,_,Q).

% One source for each required atom gives one way of supporting the instance. Keeping the choices
% apart takes their sum in space, not their product.
stated(A,R) :- derives(i(R,_),A).
provenance(I,A,R) :- requires(I,A), stated(A,R).
