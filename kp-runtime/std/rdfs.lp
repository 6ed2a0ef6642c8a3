% std:rdfs holds the integrity constraints that `liitu repair` and std:repair use by default.
%
% A valid space states what its hierarchies, domains and ranges imply, and has no cycle in a
% hierarchy. Data whose classes and properties nobody has declared is left alone.

%%% Declarations. What rests on one goes when it goes.

declared(Term,Kind) :- was(Term,"rdf:type",Kind), kind(Kind).
declared(Term,Kind) :- insert(Term,"rdf:type",Kind), kind(Kind).
kind("rdfs:Class"; "rdf:Property"; "rdfs:Resource").

datatype("rdfs:Literal").
datatype(Class) :- was(Class,"rdf:type","rdfs:Datatype").

%@tag name("instance-of-class")
"rdf:type"(Class,"rdfs:Class") :- "rdf:type"(Thing,Class), declared(Class,"rdfs:Class").
%@tag name("instance-is-individual")
"rdf:type"(Thing,"rdfs:Resource") :- "rdf:type"(Thing,Class), declared(Thing,"rdfs:Resource").
%@tag name("statement-of-property")
"rdf:type"(Property,"rdf:Property") :- triple(S,Property,O), declared(Property,"rdf:Property").

%%% Classes

%@tag name("subclass-of-classes")
"rdf:type"(Below,"rdfs:Class") :- "rdfs:subClassOf"(Below,Above).
%@tag name("subclass-of-classes")
"rdf:type"(Above,"rdfs:Class") :- "rdfs:subClassOf"(Below,Above).
%@tag name("subclass-transitive")
"rdfs:subClassOf"(Below,Above) :- "rdfs:subClassOf"(Below,Middle), "rdfs:subClassOf"(Middle,Above).
%@tag name("subclass-acyclic")
:- "rdfs:subClassOf"(Below,Above), "rdfs:subClassOf"(Above,Below).
%@tag name("instance-inherited")
"rdf:type"(Thing,Above) :- "rdf:type"(Thing,Below), "rdfs:subClassOf"(Below,Above).

%%% Properties

%@tag name("subproperty-of-properties")
"rdf:type"(Below,"rdf:Property") :- "rdfs:subPropertyOf"(Below,Above).
%@tag name("subproperty-of-properties")
"rdf:type"(Above,"rdf:Property") :- "rdfs:subPropertyOf"(Below,Above).
%@tag name("subproperty-transitive")
"rdfs:subPropertyOf"(Below,Above) :-
    "rdfs:subPropertyOf"(Below,Middle), "rdfs:subPropertyOf"(Middle,Above).
%@tag name("subproperty-acyclic")
:- "rdfs:subPropertyOf"(Below,Above), "rdfs:subPropertyOf"(Above,Below).
%@tag name("statement-inherited")
triple(S,Above,O) :- triple(S,Below,O), "rdfs:subPropertyOf"(Below,Above).

%%% Domains and ranges

%@tag name("domain-is-class")
"rdf:type"(Class,"rdfs:Class") :- "rdfs:domain"(Property,Class), declared(Class,"rdfs:Class").
%@tag name("range-is-class")
"rdf:type"(Class,"rdfs:Class") :- "rdfs:range"(Property,Class), declared(Class,"rdfs:Class").
%@tag name("subject-in-domain")
"rdf:type"(S,Class) :- triple(S,Property,O), "rdfs:domain"(Property,Class).
%@tag name("object-in-range")
"rdf:type"(O,Class) :- triple(S,Property,O), "rdfs:range"(Property,Class),
    declared(Class,"rdfs:Class"), not datatype(Class).
%@tag name("domain-of-property")
"rdf:type"(Property,"rdf:Property") :- "rdfs:domain"(Property,Class),
    declared(Property,"rdf:Property").
%@tag name("range-of-property")
"rdf:type"(Property,"rdf:Property") :- "rdfs:range"(Property,Class),
    declared(Property,"rdf:Property").

#defined was/3. #defined insert/3.
