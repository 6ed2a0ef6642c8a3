% Reads each button's `ex:press`, and toggles its `ex:on` when two presses come within 400 ms.

pressed(Button) :- reported "ex:press"(Button,_).

% A first press waits for a second. The second ends the wait, so a third is a first press again.
first(Button) :- pressed(Button), not was waiting(Button).
double(Button) :- pressed(Button), was waiting(Button).
waiting(Button) :- first(Button).
waiting(Button) :- was waiting(Button), first(Button) within 400ms, not pressed(Button).

on(Button) :- double(Button), not was on(Button).
on(Button) :- was on(Button), not double(Button).

maintain(Button,"ex:on",true) :- on(Button).
