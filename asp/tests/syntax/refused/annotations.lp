%@dialect prolog
a. %@tag prov("EUR")
b.
%@tag prov(X)
c.
%@tag trusted
d.
%@tag deny(3)
e.
%@tag
f.
%@dialect lparse
g.
