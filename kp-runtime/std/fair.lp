% std:fair makes std:allocator serve, within each priority, the worst-off publisher first.
%
% Reads   who published each `A rdf:type wp1:Activity`, and the atoms of std:allocator.
%
% A publisher's share is the number of its active activities of one priority. Shares are best in
% the leximin order when the most publishers have at least one, then the most have at least two,
% and so on. Each of those tiers is a level of cost.

fair.

%%% Levels
%
% Each priority has a band of levels: the running activities, the seeking ones, the tiers,
% and the total.

#const band_width = 100000.
#const plain_priority = 20000000000000.

% Larger priorities would overflow, so they are numbered consecutively.
extreme(P) :- priority(_,P), |P| > plain_priority.
band(P,P * band_width) :- priority(_,P), |P| <= plain_priority.
band(P,(plain_priority + N) * band_width) :- extreme(P), P > 0,
    N = #count { Q : extreme(Q), 0 < Q, Q <= P }.
band(P,-(plain_priority + N) * band_width) :- extreme(P), P < 0,
    N = #count { Q : extreme(Q), P <= Q, Q < 0 }.

level(A,Band + band_width - 1) :- priority(A,P), band(P,Band), running(A).
level(A,Band + band_width - 2) :- priority(A,P), band(P,Band), seeking(A).
level(A,Band) :- priority(A,P), band(P,Band), standing(A,0).

%%% Rivals
%
% A publisher that competes with no other has the largest share when the most activities run.
% It is left out, so that its places are still solved apart.

owns(Who,A) :- published(A,"rdf:type","wp1:Activity",Who).
seeks(Who,Pool) :- owns(Who,A), competes(A,Pool).
claims(Who,capability(C)) :- seeks(Who,Pool), offers(Pool,C).
claims(Who,group(Group)) :- seeks(Who,Pool), offers(Pool,C), "wp1:group"(C,Group).
claims(Who,activity(A)) :- owns(Who,A).
disputed(Thing) :- claims(_,Thing), #count { Who : claims(Who,Thing) } > 1.
rival(Who) :- claims(Who,Thing), disputed(Thing).

stake(Who,P,A) :- rival(Who), owns(Who,A), priority(A,P).
stakes(Who,P,N) :- stake(Who,P,_), N = #count { A : stake(Who,P,A) }.

% The total stands in for the tiers that only one publisher can reach.
aspires(Who,P,Tier) :- stakes(Who,P,N), Tier = 1..N, Tier < band_width - 2.
tier(P,Tier) :- aspires(_,P,Tier), #count { Who : aspires(Who,P,Tier) } > 1.
contends(Who,P) :- stakes(Who,P,_), tier(P,1).

%%% Parties: the publishers that compete at one priority for the same one to three pools

shared(A) :- owns(One,A), owns(Other,A), One < Other.
shares(Who,P) :- stake(Who,P,A), shared(A).
eyes(Who,P,Pool) :- stake(Who,P,A), competes(A,Pool).
breadth(Who,P,N) :- contends(Who,P), not shares(Who,P), N = #count { Pool : eyes(Who,P,Pool) }.

member(Who,P,for(X)) :- breadth(Who,P,1), eyes(Who,P,X).
member(Who,P,for(X,Y)) :- breadth(Who,P,2), eyes(Who,P,X), eyes(Who,P,Y), X < Y.
member(Who,P,for(X,Y,Z)) :- breadth(Who,P,3), eyes(Who,P,X), eyes(Who,P,Y), eyes(Who,P,Z),
    X < Y, Y < Z.
member(Who,P,alone(Who)) :- breadth(Who,P,0).
member(Who,P,alone(Who)) :- breadth(Who,P,N), N > 3.
member(Who,P,sharing(Who)) :- contends(Who,P), shares(Who,P).

enrolled(A,Party) :- member(Who,P,Party), stake(Who,P,A), not shares(Who,P).
party(A,Party) :- enrolled(A,Party).
party(A,all) :- activity(A), not enrolled(A,_).

%%% Shares

has(Who,P,Tier) :- aspires(Who,P,Tier), tier(P,Tier),
    #count { A : stake(Who,P,A), active(A) } >= Tier.
:- has(Who,P,Tier), Tier > 1, not has(Who,P,Tier-1).

% reach(Party,P,Tier,N): at least N of the party have that share. As in std:allocator, counting
% lets the solver prove that a crowd cannot all be served.
aspirant(Party,P,Tier,Who) :- member(Who,P,Party), aspires(Who,P,Tier), tier(P,Tier).
aspirants(Party,P,Tier,N) :- aspirant(Party,P,Tier,_),
    N = #count { Who : aspirant(Party,P,Tier,Who) }.
reach(Party,P,Tier,N) :- aspirants(Party,P,Tier,Most), N = 1..Most,
    #count { Who : aspirant(Party,P,Tier,Who), has(Who,P,Tier) } >= N.
:- reach(Party,P,Tier,N), N > 1, not reach(Party,P,Tier,N-1).
:- reach(Party,P,Tier,N), Tier > 1, not reach(Party,P,Tier-1,N).

% A party's shares add up to no more than its active activities. This excludes no plan.
fields(Party,P,Kind) :- enrolled(A,Party), priority(A,P), kind(A,Kind).
:- fields(Party,P,_), #sum {
    1,share,Tier,N : reach(Party,P,Tier,N);
    -1,run,Kind,N : fields(Party,P,Kind), runs(Kind,N) } > 0.

% Nor does this: the parties that live on one party's pools share no more than those supply.
frequents(Party,P,Pool) :- member(Who,P,Party), not shares(Who,P), eyes(Who,P,Pool).
carefree(Party,P) :- enrolled(A,Party), priority(A,P), pools(A,0).
meets(Party,P,Other) :- frequents(Party,P,Pool), frequents(Other,P,Pool), not carefree(Other,P).
strays(Party,P,Other) :- meets(Party,P,Other), frequents(Other,P,Pool), not frequents(Party,P,Pool).
lodges(Party,P,Other) :- meets(Party,P,Other), not strays(Party,P,Other).
room(Party,P,Room) :- frequents(Party,P,_),
    Room = #sum { Supply,Pool : frequents(Party,P,Pool), supply(Pool,Supply) }.
:- room(Party,P,Room),
    #count { Other,Tier,N : lodges(Party,P,Other), reach(Other,P,Tier,N) } > Room.

:~ reach(Party,P,Tier,N), band(P,Band). [-1@Band + band_width - 2 - Tier,Party,N]
