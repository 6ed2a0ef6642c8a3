p("ex:lamp", <http://example.org/lamp>, <urn:x:a%20b#c>, "home:hall", "http://example.org/lamp").
#prefix home: <http://home.example/>.
#prefix my-car: <urn:car:>.
p("home:hall", "my-car:seat", "home:hall"^^"xsd:string", "rule: two words").
p(21.5, -0.50, 1e3, -1.5E-3, "talo"@fi, "colour"@en-gb, "2024-01-01T00:00:00Z"^^"xsd:dateTime").
p("5"^^"xsd:integer", "05"^^"xsd:integer", "true"^^"xsd:boolean", "5"^^"xsd:decimal", "x"^^<urn:t>).
"rdf:type"(S,"ex:Room") :- <http://example.org/in>(_,S), not "home:closed"(S,true;S,1).
q :- r(X,Y,Z), X<Y,Z>3, X<<urn:a>, <urn:a>=X, X=<urn:b>.
:~ r(X,_,_). ["a"@fi@2, X]
:~ r(X,_,_). ["a" @p]
#show "ex:in"/2.
