% Fred arrives between 8:00 and 8:10, and ahead of John if he can.

#include "ahead.lp".

between(arrives(fred),8*60,8*60+10).
