a for 5m :- b.
was a :- b.
a :- b for.
a :- was was b.
a :- b for 1m within 2m.
a :- b at T.
a :- was b at T.
a :- X > 3 for 1m.
a :- b for 5min.
a :- b for 30m1h.
#state celsius.
#state "ex:celsius" : .
