% Is this story consistent, and when may Fred have left?

#include "travel.lp".

% Fred arrived between 8:00 and 8:10, and John arrived 10 to 20 minutes after Fred left.
between(arrives(fred),8*60,8*60+10).
apart(leaves(fred),arrives(john),10,20).
