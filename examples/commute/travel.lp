% How John and Fred get to work. Times are minutes since midnight.
% After examples 7.1.3 to 7.1.5 of Mellarkod, "Integrating ASP and CLP Systems" (2007).

#csort minute(0..1440).
#mixed at(moment,minute).

takes(john,car,30,40).   takes(john,bus,60,1440).
takes(fred,car,20,30).   takes(fred,carpool,40,50).

person(P) :- takes(P,_,_,_).
moment(leaves(P);arrives(P)) :- person(P).

{ goes(P,Way) : takes(P,Way,_,_) } = 1 :- person(P).
apart(leaves(P),arrives(P),Least,Most) :- goes(P,Way), takes(P,Way,Least,Most).

% apart(A,B,Least,Most): B comes that long after A.
:- apart(A,B,Least,_), at(A,S), at(B,T), T - S < Least.
:- apart(A,B,_,Most), at(A,S), at(B,T), T - S > Most.

% between(M,From,To): the clock shows such a time at M.
:- between(M,From,_), at(M,T), T < From.
:- between(M,_,To), at(M,T), T > To.

% John left between 7:10 and 7:20.
between(leaves(john),7*60+10,7*60+20).

#show goes/2. #show at/2.
