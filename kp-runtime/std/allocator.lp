% std:allocator gives capabilities to activities.
%
% Reads   rdf:type, wp1:capacity, wp1:quality, wp1:group, wp1:priority, wp1:uses, wp1:needs,
%         wp1:in, and the plan in force: wp1:commits and wp1:active.
%         From guests: prefers(Activity,Capability,Weight) and refuses(Capability,Activity).
% Writes  wp1:commits and wp1:active, and wp1:ignored for a number that it cannot use.
%
% Activities that share no capability share no undecided atom, so each place is solved alone.

#const largest = 1000000000000000000.
#const largest_quality = 1000000.

% Priority P takes the levels 3P+2 to 3P. The other preferences lie below them all.
#const quality_level = -4 * largest.
#const wish_level = quality_level + 1.
#const change_level = quality_level - 1.

%%% What is on the blackboard

activity(A) :- "rdf:type"(A,"wp1:Activity").
grouped(C) :- "wp1:group"(C,_).

% A number counts if it is an integer (`&` is defined on nothing else) within its limits.
stated(A,"wp1:priority",N,-largest,largest) :- "wp1:priority"(A,N).
stated(C,"wp1:capacity",N,0,largest) :- "wp1:capacity"(C,N).
stated(C,"wp1:quality",N,-largest_quality,largest_quality) :- "wp1:quality"(C,N).
usable(X,Property,N,N & N) :- stated(X,Property,N,Low,High), Low <= N, N <= High.
maintain(X,"wp1:ignored",Property) :- stated(X,Property,N,_,_), not usable(X,Property,N,_).

% Of several values the largest holds.
numbered(X,Property) :- usable(X,Property,_,_).
number(X,Property,N) :- numbered(X,Property), N = #max { M : usable(X,Property,_,M) }.

priority(A,P) :- activity(A), number(A,"wp1:priority",P).
priority(A,0) :- activity(A), not numbered(A,"wp1:priority").
capacity(C,N) :- wanted(C), number(C,"wp1:capacity",N).
capacity(C,1) :- wanted(C), not numbered(C,"wp1:capacity").
quality(C,Q) :- wanted(C), number(C,"wp1:quality",Q).

%%% What guests say. Each speaks only for what its owner published.

refused(C,A) :- says(Who,refuses(C,A)), published(C,"rdf:type",_,Who).
wished(A,C,W & W) :- says(Who,prefers(A,C,W)), published(A,"rdf:type","wp1:Activity",Who),
    -largest_quality <= W, W <= largest_quality.
wish(A,C,W) :- wished(A,C,_), W = #max { Weight : wished(A,C,Weight) }.

%%% Pools: each request is for one capability from a pool

% Activities with the same one or two places have the same scope.
placed(A) :- activity(A), "wp1:in"(A,_).
places(A,N) :- placed(A), N = #count { Place : "wp1:in"(A,Place) }.
scope(A,anywhere) :- activity(A), not placed(A).
scope(A,in(Place)) :- places(A,1), "wp1:in"(A,Place).
scope(A,in(First,Second)) :- places(A,2), "wp1:in"(A,First), "wp1:in"(A,Second), First < Second.
scope(A,around(A)) :- places(A,N), N > 2.

asks(A,only(C)) :- activity(A), "wp1:uses"(A,C).
asks(A,any(Class,Scope)) :- scope(A,Scope), "wp1:needs"(A,Class).

located(Class,Place,C) :- "rdf:type"(C,Class), "wp1:in"(C,Place).
covers(any(Class,Scope),Class,Place) :- scope(A,Scope), "wp1:needs"(A,Class), "wp1:in"(A,Place).
roams(any(Class,anywhere),Class) :- scope(A,anywhere), "wp1:needs"(A,Class).
names(only(C),C) :- activity(A), "wp1:uses"(A,C).

offers(Pool,C) :- covers(Pool,Class,Place), located(Class,Place,C).
offers(Pool,C) :- roams(Pool,Class), "rdf:type"(C,Class).
offers(Pool,C) :- names(Pool,C), "rdf:type"(C,_).

candidate(C,A) :- asks(A,Pool), offers(Pool,C).
wanted(C) :- offers(_,C).

%%% Standing: an activity keeps its place only for what it already holds

held(A,Pool) :- "wp1:commits"(C,A), asks(A,Pool), offers(Pool,C), not refused(C,A),
    not capacity(C,0).
lacking(A) :- asks(A,Pool), not held(A,Pool).
running(A) :- activity(A), "wp1:active"(A,true), not lacking(A).

% One that has lost a capability or asks for more goes before those that wait, but evicts no equal.
seeking(A) :- lacking(A), "wp1:active"(A,true), "wp1:commits"(_,A).

standing(A,2) :- running(A).
standing(A,1) :- seeking(A).
standing(A,0) :- activity(A), not running(A), not seeking(A).

%%% The plan: an activity gets all that it asks for, or nothing

{ active(A) } :- activity(A).
{ serves(C,A,Pool) : offers(Pool,C), not refused(C,A) } = 1 :- active(A), asks(A,Pool).
commit(C,A) :- serves(C,A,_).

candidates(C,N) :- wanted(C), N = #count { A : candidate(C,A) }.
contended(C) :- capacity(C,Capacity), candidates(C,N), N > Capacity.
:- contended(C), capacity(C,Capacity), #count { A : commit(C,A) } > Capacity.

attends(Group,A) :- commit(C,A), "wp1:group"(C,Group).
group(Group) :- wanted(C), "wp1:group"(C,Group).
:- group(Group), #count { A : attends(Group,A) } > 1.

%%% Counters
%
% To prove that 31 activities do not fit 30 capabilities, a solver that sees only individuals
% must try every assignment. These rules exclude no plan. They let it reason about how many.

% Counted are the capabilities that activities compete for, and all that could stand in for them.
counted(C) :- contended(C).
counted(C) :- wanted(C), grouped(C).
counted(C) :- scarce(Pool), offers(Pool,C).
scarce(Pool) :- counted(C), offers(Pool,C).

slots(C,1) :- wanted(C), grouped(C).
slots(C,N) :- contended(C), capacity(C,N), N > 0, not grouped(C).
slots(C,N) :- counted(C), candidates(C,N), not contended(C), not grouped(C).

% load(C,N): C serves at least N activities.
load(C,N) :- slots(C,Slots), N = 1..Slots, #count { A : commit(C,A) } >= N.
:- load(C,N), N > 1, not load(C,N-1).

% A scarce pool serves at most its supply. A group supplies one, whatever it holds.
supply(Pool,Supply) :- scarce(Pool), Supply = #sum {
    N,capability,C : offers(Pool,C), slots(C,N), not grouped(C);
    1,group,Group : offers(Pool,C), "wp1:group"(C,Group) }.

% Activities of one level and party that compete for the same one to three pools are of one kind.
% std:fair makes levels and parties of its own.
#defined fair/0.
level(A,3*P+Standing) :- priority(A,P), standing(A,Standing), not fair.
party(A,all) :- activity(A), not fair.
competes(A,Pool) :- asks(A,Pool), scarce(Pool).
pools(A,N) :- activity(A), N = #count { Pool : competes(A,Pool) }.
demand(A,of(X)) :- pools(A,1), competes(A,X).
demand(A,of(X,Y)) :- pools(A,2), competes(A,X), competes(A,Y), X < Y.
demand(A,of(X,Y,Z)) :- pools(A,3), competes(A,X), competes(A,Y), competes(A,Z), X < Y, Y < Z.
demand(A,own(A)) :- pools(A,0).
demand(A,own(A)) :- pools(A,N), N > 3.
kind(A,kind(Level,Party,Demand)) :- level(A,Level), party(A,Party), demand(A,Demand).
kind_level(Kind,Level) :- kind(A,Kind), level(A,Level).
draws(Kind,Pool) :- kind(A,Kind), competes(A,Pool).

% runs(Kind,N): at least N activities of the kind are active.
size(Kind,N) :- kind_level(Kind,_), N = #count { A : kind(A,Kind) }.
most(Kind,N) :- size(Kind,Size), N = #min { Size; Supply : draws(Kind,Pool), supply(Pool,Supply) }.
runs(Kind,N) :- most(Kind,Most), N = 1..Most, #count { A : kind(A,Kind), active(A) } >= N.
:- runs(Kind,N), N > 1, not runs(Kind,N-1).
:- supply(Pool,Supply), #count { Kind,N : draws(Kind,Pool), runs(Kind,N) } > Supply.

% A pool gives out exactly as much as its activities take.
gives(Pool,C,N) :- scarce(Pool), offers(Pool,C), slots(C,Slots), N = 1..Slots,
    #count { A : serves(C,A,Pool) } >= N.
:- gives(Pool,C,N), not load(C,N).
:- scarce(Pool), #sum {
    1,taken,Kind,N : draws(Kind,Pool), runs(Kind,N);
    -1,given,C,N : gives(Pool,C,N) } != 0.

% A group can span pools. No more activities live on a scope's groups than it has groups.
ungrouped(Pool) :- offers(Pool,C), not grouped(C).
attentive(Scope,Kind) :- draws(Kind,any(Class,Scope)), not ungrouped(any(Class,Scope)).
audience(Scope,Group) :- offers(any(_,Scope),C), "wp1:group"(C,Group).
audiences(Scope,N) :- attentive(Scope,_), N = #count { Group : audience(Scope,Group) }.
:- audiences(Scope,Groups), #count { Kind,N : attentive(Scope,Kind), runs(Kind,N) } > Groups.

%%% Preferences

% From the highest priority: keep the running activities, then the seeking ones, then run
% as many as possible.
:~ runs(Kind,N), kind_level(Kind,Level). [-1@Level,Kind,N]

:~ commit(C,A), wish(A,C,W). [-W@wish_level,C,A]

% One `use` for each commitment.
use(C,slot(N)) :- load(C,N).
use(C,by(A)) :- commit(C,A), not counted(C).
:~ use(C,Use), quality(C,Q). [-Q@quality_level,C,Use]

% Changed commitments number |new| + 2 |dropped| - |old|, and |old| is the same in every plan.
:~ use(C,Use). [1@change_level,C,Use]
:~ "wp1:commits"(C,A), candidate(C,A), not commit(C,A). [2@change_level,C,dropped(A)]

%%% Actions: the difference between this plan and the one in force

state(A,true) :- active(A).
state(A,false) :- activity(A), not active(A).
i(A,"wp1:active",State) :- state(A,State), not "wp1:active"(A,State).
d(A,"wp1:active",State) :- "wp1:active"(A,State), not state(A,State).
i(C,"wp1:commits",A) :- commit(C,A), not "wp1:commits"(C,A).
d(C,"wp1:commits",A) :- "wp1:commits"(C,A), not commit(C,A).
