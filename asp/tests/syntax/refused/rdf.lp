a :- "foaf:knows"(X,Y).
a :- "http://example.org/in"(X,Y).
a :- "ex:in"(X).
a :- -"ex:in"(X,Y).
p(<lamp>).
p(< 3).
p("a"@toolongalanguage).
p("a"^^"nope:type").
p("a"^^"rdf:langString").
#prefix : <http://example.org/>.
#prefix a: "ex:a".
#defined "ex:in"/1.
#show "ex:in"(X,Y) : p(X,Y).
