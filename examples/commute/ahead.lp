% Fred wants to be at work 20 minutes before John. He is late only if that cannot be.

#include "travel.lp".

:- not late, at(arrives(fred),Fred), at(arrives(john),John), John - Fred < 20.
be_late: late +- .

#show late/0.
