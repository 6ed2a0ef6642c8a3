% std:repair carries out a change together with the least severe side effects that make it valid.
%
% Reads   the change: insert(S,P,O) and delete(S,P,O).
%         Settings: severity(Action,P,Level), severity(Action,P,O,Level) and severity_limit(Level).
% Writes  i(S,P,O) and d(S,P,O), and because(Action,S,P,O,Case) for each side effect.
%
% A case is a constraint with values for its variables. Each constraint is translated into rules
% that find its endangered cases, and describe them to this file:
%
%   was(S,P,O)                  the triple is in the space, and some constraint may concern it
%   forces_in(S,P,O,Case)       the change leaves the case no way out but to insert the triple
%   forces_out(S,P,O,Case)      or but to delete it
%   premise(Case,S,P,O)         the case is void without this triple
%   demands(Case,S,P,O)         only this triple meets the case
%   way(Case,Way,S,P,O)         the triples of any one way meet the case
%   applies(Case)               all the premises hold in the repaired space

#defined insert/3. #defined delete/3.
#defined severity/3. #defined severity/4. #defined severity_limit/1.
#defined was/3. #defined forces_in/4. #defined forces_out/4.
#defined premise/4. #defined demands/4. #defined way/5. #defined applies/1.

% In the order of terms, IRIs and then blank nodes lie between strings and times.
#const first_iri = <A:>.
#const last_iri = <zzzzzzzz:>.
#const first_time = "-99999999-01-01T00:00:00Z"^^"xsd:dateTime".

%%% Severity

usual(insert,any,10).
usual(insert,"rdf:type",20).
usual(insert,"rdfs:subPropertyOf",30).
usual(insert,"rdfs:subClassOf",40).
usual(delete,any,50).
usual(delete,"rdf:type",60).
usual(delete,"rdfs:subPropertyOf",70).
usual(delete,"rdfs:subClassOf",80).
usual(delete,"rdfs:domain",90).
usual(delete,"rdfs:range",100).
usual(delete,"rdf:type","rdfs:Resource",110).
usual(delete,"rdf:type","rdf:Property",120).
usual(delete,"rdf:type","rdfs:Class",130).
usual(insert,"rdfs:domain",140).
usual(insert,"rdfs:range",150).
usual(insert,"rdf:type","rdfs:Resource",160).
usual(insert,"rdf:type","rdf:Property",170).
usual(insert,"rdf:type","rdfs:Class",180).

% A setting replaces all the usual levels that it covers. Of several values the largest holds.
property_level(Action,P,Level) :- severity(Action,P,_), Level = #max { L : severity(Action,P,L) }.
property_level(Action,P,Level) :- usual(Action,P,Level),
    not severity(Action,P,_), not severity(Action,any,_).
object_level(Action,P,O,Level) :- severity(Action,P,O,_),
    Level = #max { L : severity(Action,P,O,L) }.
object_level(Action,P,O,Level) :- usual(Action,P,O,Level),
    not severity(Action,P,O,_), not severity(Action,P,_), not severity(Action,any,_).

rated(Action,S,P,O,Level) :- considered(Action,S,P,O), object_level(Action,P,O,Level).
rated(Action,S,P,O,Level) :- considered(Action,S,P,O), property_level(Action,P,Level),
    not object_level(Action,P,O,_).
rated(Action,S,P,O,Level) :- considered(Action,S,P,O), property_level(Action,any,Level),
    not object_level(Action,P,O,_), not property_level(Action,P,_).

allowed(Action,S,P,O,Level) :- rated(Action,S,P,O,Level), Level != never,
    first_iri <= S, S < first_time, first_iri <= P, P <= last_iri.

barred(Level) :- severity_limit(Limit), property_level(_,_,Level), Level > Limit.
barred(Level) :- severity_limit(Limit), object_level(_,_,_,Level), Level > Limit.

%%% What the change forces. Every repair has these side effects, so no limit applies to them.

sure(S,P,O) :- insert(S,P,O).
sure(S,P,O) :- forces_in(S,P,O,_), not delete(S,P,O).
gone(S,P,O) :- delete(S,P,O).
gone(S,P,O) :- forces_out(S,P,O,_), not sure(S,P,O).
:- insert(S,P,O), delete(S,P,O).

forced(insert,S,P,O,Case) :- forces_in(S,P,O,Case), sure(S,P,O),
    not was(S,P,O), not insert(S,P,O).
forced(delete,S,P,O,Case) :- forces_out(S,P,O,Case), gone(S,P,O), not delete(S,P,O).
considered(Action,S,P,O) :- forced(Action,S,P,O,_).
:- forced(Action,S,P,O,Case), not allowed(Action,S,P,O,_).

% The space from which the search starts.
base(S,P,O) :- was(S,P,O), not gone(S,P,O).
base(S,P,O) :- sure(S,P,O).

%%% Potential side effects
%
% A case is endangered if its premises are `available`, and what would meet it is absent from the
% base or `shaky`. Its ways out are potential side effects, which endanger further cases.

considered(delete,S,P,O) :- premise(_,S,P,O), base(S,P,O), not sure(S,P,O).
considered(insert,S,P,O) :- demands(_,S,P,O), not base(S,P,O), not gone(S,P,O).
considered(insert,S,P,O) :- way(_,_,S,P,O), not base(S,P,O), not gone(S,P,O).

shaky(S,P,O) :- allowed(delete,S,P,O,Level), not barred(Level), base(S,P,O).
addable(S,P,O) :- allowed(insert,S,P,O,Level), not barred(Level), not base(S,P,O).
available(S,P,O) :- base(S,P,O).
available(S,P,O) :- addable(S,P,O).

%%% The repair

% What a case demands is derived and not guessed, so without deletions there is little to search.
{ deleted(S,P,O) } :- shaky(S,P,O).
inserted(S,P,O) :- applies(Case), demands(Case,S,P,O), addable(S,P,O).
{ inserted(S,P,O) } :- applies(Case), way(Case,_,S,P,O), addable(S,P,O).

% The repaired space, as far as any case concerns it.
concerned(S,P,O) :- premise(_,S,P,O).
concerned(S,P,O) :- demands(_,S,P,O).
concerned(S,P,O) :- way(_,_,S,P,O).
holds(S,P,O) :- concerned(S,P,O), base(S,P,O), not deleted(S,P,O).
holds(S,P,O) :- inserted(S,P,O).

blocked(Case,Way) :- way(Case,Way,S,P,O), not holds(S,P,O).
met(Case) :- way(Case,Way,_,_,_), not blocked(Case,Way).
met(Case) :- demands(Case,S,P,O), holds(S,P,O).
:- applies(Case), not met(Case).

%%% Reasons

because(Action,S,P,O,Case) :- forced(Action,S,P,O,Case).
because(insert,S,P,O,Case) :- inserted(S,P,O), applies(Case), demands(Case,S,P,O).
because(insert,S,P,O,Case) :- inserted(S,P,O), applies(Case), way(Case,Way,S,P,O),
    not blocked(Case,Way).
because(delete,S,P,O,Case) :- deleted(S,P,O), premise(Case,S,P,O), not met(Case),
    not averted(Case,S,P,O).
averted(Case,S,P,O) :- shaky(S,P,O), premise(Case,S,P,O), premise(Case,S2,P2,O2),
    not holds(S2,P2,O2), (S,P,O) != (S2,P2,O2).

% The best repair meets this anyway. So does, then, one that is cut short.
effect(insert,S,P,O) :- inserted(S,P,O).
effect(delete,S,P,O) :- deleted(S,P,O).
:- effect(Action,S,P,O), not because(Action,S,P,O,_).

%%% Preferences

% The fewest side effects of the highest level, then of the next, and so on.
:~ effect(Action,S,P,O), rated(Action,S,P,O,Level). [1@Level,Action,S,P,O]

% Then the fewest that name a root of a hierarchy, then what has one ancestor, and so on.
hierarchy("rdfs:subClassOf"; "rdfs:subPropertyOf").
touches(S,P,O,(S;P;O)) :- shaky(S,P,O).
touches(S,P,O,(S;P;O)) :- addable(S,P,O).
touched(Term) :- touches(_,_,_,Term).
ancestor(Term,Above) :- touched(Term), hierarchy(Link), was(Term,Link,Above).
ranked(Term) :- ancestor(Term,_).
ranked(Term) :- touched(Term), hierarchy(Link), was(_,Link,Term).
ancestors(Term,N) :- ranked(Term), N = #count { Above : ancestor(Term,Above) }.
:~ effect(Action,S,P,O), touches(S,P,O,Term), ancestors(Term,N). [1@-1-N,Action,S,P,O,Term]

%%% Actions

i(S,P,O) :- insert(S,P,O).
d(S,P,O) :- delete(S,P,O).
i(S,P,O) :- because(insert,S,P,O,Case).
d(S,P,O) :- because(delete,S,P,O,Case).

#show i/3.
#show d/3.
