% Adds money to errands.lp: Ram takes a cab and pays the dentist, and may have to borrow.
% After example 7.2.5 of Mellarkod, "Integrating ASP and CLP Systems" (2007).

#csort money(0.0..2000.0).
#mixed needs(money).

fee(130).
balance(160).

% The cab costs 2.45 a minute.
{: expense(Fee,Start,End,Total) <- Total = Fee + 2.45 * (End - Start). :}

:- in(dentist,N), reached(0,Start), reached(N,End), fee(Fee), needs(Amount),
   not expense(Fee,Start,End,Amount).

borrow :- balance(Balance), needs(Amount), Amount > Balance.

#show needs/1.
#show borrow/0.
