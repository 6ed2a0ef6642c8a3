% Marks each `ex:Sensor` as `ex:silent` when it has given no `ex:celsius` for an hour.

#state "ex:celsius" : number.

% `for` gives a new sensor an hour to make its first report.
maintain(Sensor,"ex:silent",true) :-
    "rdf:type"(Sensor,"ex:Sensor") for 1h,
    not reported "ex:celsius"(Sensor,_) within 1h.
