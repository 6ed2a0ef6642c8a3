% std:whitelist keeps rules and data to the regions that they name.
%
% Reads:   prov(X,Region) and whitelist(X,Region), the tags of rules and sources.
% Derives: deny/2 and deny/3.

#defined hasrule/2. #defined source/1. #defined prov/2. #defined whitelist/2.

% What has no whitelist is limited in nothing.
limited(X) :- whitelist(X,_).

% A source is outside a whitelist if any of its regions is missing from it, or if it names none.
outside(X,S) :- limited(X), source(S), prov(S,Region), not whitelist(X,Region).
outside(X,S) :- limited(X), source(S), not prov(S,_).

% A limited rule sees nothing from outside.
deny(R,S) :- hasrule(_,R), outside(R,S).

% No rule combines a limited source with one from outside its whitelist.
deny(R,S1,S2) :- hasrule(_,R), source(S1), outside(S1,S2).
