% Who is connected to whom, by the pages that one page trusts.
% After program (2)-(6) of Calimeri, Cozza and Ianni, "External Sources of Knowledge and Value
% Invention in Logic Programming".
%
% My page is the source "me". Every other page is a named graph.

#prefix foaf: <http://xmlns.com/foaf/0.1/>.

trusted(Person,Page) :- &rdf["me"](Person,"ex:trusts",Page).

% Links are followed from my page, and on from the pages that they lead to, but only to trusted ones.
page(Person,Page) :- &rdf["me"](Person,"rdfs:seeAlso",Page), trusted(Person,Page).
page(Person,Page) :- page(_,Known), &rdf[Known](Person,"rdfs:seeAlso",Page), trusted(Person,Page).

% Only a person's own page says whom they know.
connected(A,B) :- page(A,Page), &rdf[Page](A,"foaf:knows",B).
connected(A,C) :- connected(A,B), page(B,Page), &rdf[Page](B,"foaf:knows",C).

maintain(A,"ex:connected",B) :- connected(A,B).

#show connected/2.
