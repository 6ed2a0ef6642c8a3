% Opens the blinds from 07:00 to 09:00 on weekdays, and orders coffee once, when they open.

morning :- &during["Mo-Fr 07:00-09:00","Europe/Helsinki"].

maintain("ex:blinds","ex:open",true) :- morning.

% The coffee maker deletes an order when it takes it.
i("ex:coffeeMaker","ex:order","ex:coffee") :- morning, not was morning.
