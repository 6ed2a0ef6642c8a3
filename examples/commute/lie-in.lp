% Fred wants to be ahead of John, and also to stay at home until 7:30. One wish has to give way.

#include "ahead.lp".

:- not early_start, at(leaves(fred),T), T < 7*60+30.
start_early: early_start +- .

% Fred's car is broken, and John drives.
:- goes(fred,car).
:- not goes(john,car).

#show early_start/0.
