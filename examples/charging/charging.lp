% Shares each site's kilowatts among its chargers, so that every car has its energy by its deadline
% at the least cost. Reads the sites' limits, hours and prices, and what each charger's car still
% needs. Keeps `ex:kilowatts` of each charger up to date, and `ex:missingKwh` if its car falls short.

% Only the latest values count, and only if they are numbers. Hours are counted as integers.
#state "ex:limitKw" : number.
#state "ex:hour" : number.
#state "ex:price" : number.
#state "ex:maxKw" : number.
#state "ex:needsKwh" : number.
#state "ex:leavesAt" : number.

% The hours that have a price, from the present one on.
price(Site,Hour,Price) :- "ex:tariff"(Site,Tariff), "ex:startsAt"(Tariff,Hour), "ex:price"(Tariff,Price),
                          "ex:hour"(Site,Now), Hour >= Now.

% A car can charge in each of those hours until it leaves.
car(Charger) :- "ex:site"(Charger,_), "ex:needsKwh"(Charger,_).
slot((Charger,Hour)) :- car(Charger), "ex:site"(Charger,Site), price(Site,Hour,_),
                        "ex:leavesAt"(Charger,Deadline), Hour < Deadline,
                        "ex:maxKw"(Charger,Max), Max > 0, "ex:limitKw"(Site,Limit), Limit > 0.

% The solver finds the power in each slot, and the energy that a car does not get.
#csort amount(0.0..#sup).
#mixed power(slot,amount).
#mixed missing(car,amount).

% Neither a charger nor a site may pass its limit.
:- power((Charger,_),Kw), "ex:maxKw"(Charger,Max), Kw > Max.
&sum{ Kw : power((Charger,Hour),Kw), "ex:site"(Charger,Site) } <= Limit
    :- price(Site,Hour,_), "ex:limitKw"(Site,Limit), Limit > 0.

% An hour at one kilowatt is one kilowatt-hour. A car takes no more than it needs.
&sum{ Kw : power((Charger,_),Kw) } = Need - Missing
    :- missing(Charger,Missing), "ex:needsKwh"(Charger,Need), Need >= 0.
&sum{ Kw : power((Charger,_),Kw) } = 0 :- car(Charger), "ex:needsKwh"(Charger,Need), Need < 0.

% Missing energy costs more than any price, so a car falls short only if the site cannot serve it.
#const penalty = 1000000.
&minimize{ Price*Kw : power((Charger,Hour),Kw), "ex:site"(Charger,Site), price(Site,Hour,Price);
           penalty*Missing : missing(_,Missing) }.

% These rules read the values, so they are evaluated after solving.
maintain(Charger,"ex:kilowatts",Kw) :- power((Charger,Now),Kw), Kw > 0, "ex:site"(Charger,Site), "ex:hour"(Site,Now).
maintain(Charger,"ex:missingKwh",Missing) :- missing(Charger,Missing), Missing > 0.

#show power/2.
#show missing/2.
