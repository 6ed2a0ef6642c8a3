
% std:infer-owl is the rules above, and the rest of OWL 2 RL.

%%% Lists

list_cell(List,List) :- entailed(_,P,List), takes_list(P).
list_cell(List,Next) :- list_cell(List,Cell), "rdf:rest"(Cell,Next).
list_item(List,Cell,Item) :- list_cell(List,Cell), "rdf:first"(Cell,Item).
takes_list("owl:intersectionOf"; "owl:unionOf"; "owl:oneOf"; "owl:propertyChainAxiom";
    "owl:members"; "owl:distinctMembers").

%%% Literals
%
% Comparisons know the values of numbers and times. These other literals have several spellings.

respelt(L,true) :- is_literal(L), L = "1"^^"xsd:boolean".
respelt(L,false) :- is_literal(L), L = "0"^^"xsd:boolean".
respelt(L,Text) :- datatype_of(L,Type), kind_of_string(Type), &string[L](Text).
respelt(L,bytes(Digits)) :- datatype_of(L,"xsd:hexBinary"), &upper[L](Digits).
kind_of_string("xsd:normalizedString"; "xsd:token"; "xsd:language"; "xsd:Name"; "xsd:NCName";
    "xsd:NMTOKEN").
alike(A,B) :- respelt(A,B).
alike(A,B) :- respelt(B,A).
alike(A,B) :- respelt(A,Value), respelt(B,Value), A != B.

%%% Equality

% Few things are the same as others, and the planner sees that only in a predicate of its own.
same_as(X,Y) :- entailed(X,"owl:sameAs",Y), X != Y.

%@tag name("eq-sym")
entailed(Y,"owl:sameAs",X) :- same_as(X,Y).
%@tag name("eq-rep-s")
entailed(Same,P,O) :- same_as(S,Same), entailed(S,P,O).
%@tag name("eq-rep-p")
entailed(S,Same,O) :- same_as(P,Same), entailed(S,P,O).
%@tag name("eq-rep-o")
entailed(S,P,Same) :- same_as(O,Same), entailed(S,P,O).

% X may have one value of P, and has both Y and Z.
%@tag name("prp-fp")
two_values(X,Y,Z) :- entailed(P,"rdf:type","owl:FunctionalProperty"),
    entailed(X,P,Y), entailed(X,P,Z), Y < Z.
%@tag name("cls-maxc2")
two_values(X,Y,Z) :- at_most(Class,1,P), entailed(X,"rdf:type",Class),
    entailed(X,P,Y), entailed(X,P,Z), Y < Z.
%@tag name("cls-maxqc3")
two_values(X,Y,Z) :- at_most(Class,1,P,Kind), entailed(X,"rdf:type",Class),
    entailed(X,P,Y), entailed(Y,"rdf:type",Kind), entailed(X,P,Z), entailed(Z,"rdf:type",Kind),
    Y < Z.
entailed(Y,"owl:sameAs",Z) :- two_values(_,Y,Z), not is_literal(Y), not is_literal(Z).

% A cardinality may be spelt in any of the types of integers.
at_most(Class,Limit,P) :- entailed(Class,"owl:maxCardinality",N),
    entailed(Class,"owl:onProperty",P), small_limit(Limit), N = Limit.
at_most(Class,Limit,P,Kind) :- entailed(Class,"owl:maxQualifiedCardinality",N),
    entailed(Class,"owl:onProperty",P), entailed(Class,"owl:onClass",Kind),
    small_limit(Limit), N = Limit.
at_most(Class,Limit,P) :- at_most(Class,Limit,P,"owl:Thing").
small_limit(0..1).

%@tag name("prp-ifp")
entailed(X,"owl:sameAs",Y) :- entailed(P,"rdf:type","owl:InverseFunctionalProperty"),
    entailed(X,P,Value), entailed(Y,P,Value), X != Y.

% X and Y agree on the properties of a key that come before the cell.
agree_before(Next,X,Y) :- entailed(Class,"owl:hasKey",Cell),
    "rdf:first"(Cell,P), "rdf:rest"(Cell,Next), entailed(X,"rdf:type",Class),
    entailed(X,P,Value), entailed(Y,P,Value), entailed(Y,"rdf:type",Class), X != Y.
agree_before(Next,X,Y) :- agree_before(Cell,X,Y), "rdf:first"(Cell,P), "rdf:rest"(Cell,Next),
    entailed(X,P,Value), entailed(Y,P,Value).
%@tag name("prp-key")
entailed(X,"owl:sameAs",Y) :- agree_before("rdf:nil",X,Y).

%%% Properties

%@tag name("prp-symp")
entailed(O,P,S) :- entailed(S,P,O), entailed(P,"rdf:type","owl:SymmetricProperty").
%@tag name("prp-trp")
entailed(X,P,Z) :- entailed(X,P,Y), entailed(Y,P,Z),
    entailed(P,"rdf:type","owl:TransitiveProperty").
%@tag name("prp-inv1")
entailed(O,Inverse,S) :- entailed(S,P,O), entailed(P,"owl:inverseOf",Inverse).
%@tag name("prp-inv2")
entailed(O,Inverse,S) :- entailed(S,P,O), entailed(Inverse,"owl:inverseOf",P).

% The properties of a chain, from the cell to its end, lead from X to Z.
chain_link(Cell,P,Next) :- entailed(_,"owl:propertyChainAxiom",List), list_item(List,Cell,P),
    "rdf:rest"(Cell,Next).
chain_leads(Cell,X,Z) :- chain_link(Cell,P,"rdf:nil"), entailed(X,P,Z).
chain_leads(Cell,X,Z) :- chain_link(Cell,P,Next), entailed(X,P,Y), chain_leads(Next,Y,Z).
%@tag name("prp-spo2")
entailed(X,P,Z) :- entailed(P,"owl:propertyChainAxiom",List), chain_leads(List,X,Z).

%%% Classes

% X is in the classes of an intersection, from the cell to its end.
intersected(Cell,Class,Next) :- entailed(_,"owl:intersectionOf",List), list_item(List,Cell,Class),
    "rdf:rest"(Cell,Next).
in_all_from(Cell,X) :- intersected(Cell,Class,"rdf:nil"), entailed(X,"rdf:type",Class).
in_all_from(Cell,X) :- intersected(Cell,Class,Next), entailed(X,"rdf:type",Class),
    in_all_from(Next,X).
%@tag name("cls-int1")
entailed(X,"rdf:type",Class) :- entailed(Class,"owl:intersectionOf",List), in_all_from(List,X).
%@tag name("cls-oo")
entailed(X,"rdf:type",Class) :- entailed(Class,"owl:oneOf",List), list_item(List,_,X).

some_values(Class,P,Kind) :- entailed(Class,"owl:someValuesFrom",Kind),
    entailed(Class,"owl:onProperty",P).
all_values(Class,P,Kind) :- entailed(Class,"owl:allValuesFrom",Kind),
    entailed(Class,"owl:onProperty",P).
has_value(Class,P,Value) :- entailed(Class,"owl:hasValue",Value),
    entailed(Class,"owl:onProperty",P).

%@tag name("cls-svf1")
entailed(X,"rdf:type",Class) :- some_values(Class,P,Kind), entailed(X,P,Y),
    entailed(Y,"rdf:type",Kind).
%@tag name("cls-svf1")
entailed(X,"rdf:type",Class) :- some_values(Class,P,Datatype),
    entailed(X,P,Value), datatype_of(Value,Datatype).
datatype_of(Value,Datatype) :- is_literal(Value), &datatype[Value](Datatype).
%@tag name("cls-svf2")
entailed(X,"rdf:type",Class) :- some_values(Class,P,"owl:Thing"), entailed(X,P,_).
%@tag name("cls-avf")
entailed(Y,"rdf:type",Kind) :- all_values(Class,P,Kind), entailed(X,"rdf:type",Class),
    entailed(X,P,Y), not is_literal(Y).
%@tag name("cls-hv1")
entailed(X,P,Value) :- has_value(Class,P,Value), entailed(X,"rdf:type",Class).
%@tag name("cls-hv2")
entailed(X,"rdf:type",Class) :- has_value(Class,P,Wanted), entailed(X,P,Value), Value = Wanted.
%@tag name("cls-hv2")
entailed(X,"rdf:type",Class) :- has_alike_value(Class,P,Value), entailed(X,P,Value).
has_alike_value(Class,P,Value) :- has_value(Class,P,Wanted), alike(Wanted,Value).

%%% Hierarchies
%
% What equivalence, unions and intersections say of individuals follows from these links.

entailed(Below,"rdfs:subClassOf",Above) :- class_link(Below,Above),
    not "rdfs:subClassOf"(Below,Above).
hierarchy_is_extended :- entailed(_,P,"rdfs:subClassOf"), defines_property(P).
hierarchy_is_extended :- entailed("rdfs:subClassOf",P,_), defines_property(P).
hierarchy_is_extended :- entailed("rdfs:subClassOf","rdf:type","owl:SymmetricProperty").
defines_property("owl:inverseOf"; "owl:sameAs"; "owl:propertyChainAxiom"; "owl:onProperty").

%@tag name("scm-eqc1")
class_link(A,B) :- entailed(A,"owl:equivalentClass",B).
%@tag name("scm-eqc1")
class_link(B,A) :- entailed(A,"owl:equivalentClass",B).
%@tag name("scm-eqc2")
entailed(A,"owl:equivalentClass",B) :- entailed(A,"rdfs:subClassOf",B),
    entailed(B,"rdfs:subClassOf",A).
%@tag name("scm-eqp1")
entailed(P,"rdfs:subPropertyOf",Q) :- entailed(P,"owl:equivalentProperty",Q).
%@tag name("scm-eqp1")
entailed(Q,"rdfs:subPropertyOf",P) :- entailed(P,"owl:equivalentProperty",Q).
%@tag name("scm-eqp2")
entailed(P,"owl:equivalentProperty",Q) :- entailed(P,"rdfs:subPropertyOf",Q),
    entailed(Q,"rdfs:subPropertyOf",P).
%@tag name("scm-int")
class_link(Class,Part) :- entailed(Class,"owl:intersectionOf",List),
    list_item(List,_,Part).
%@tag name("scm-uni")
class_link(Part,Class) :- entailed(Class,"owl:unionOf",List),
    list_item(List,_,Part).
%@tag name("scm-cls")
class_link(Class,Above) :- entailed("owl:Thing","rdfs:subClassOf",Above),
    entailed(Class,"rdf:type","owl:Class").

%@tag name("scm-dom1")
entailed(P,"rdfs:domain",Above) :- entailed(P,"rdfs:domain",Below), class_link(Below,Above).
%@tag name("scm-dom2")
entailed(Below,"rdfs:domain",Class) :- entailed(Above,"rdfs:domain",Class),
    entailed(Below,"rdfs:subPropertyOf",Above).
%@tag name("scm-rng1")
entailed(P,"rdfs:range",Above) :- entailed(P,"rdfs:range",Below), class_link(Below,Above).
%@tag name("scm-rng2")
entailed(Below,"rdfs:range",Class) :- entailed(Above,"rdfs:range",Class),
    entailed(Below,"rdfs:subPropertyOf",Above).

% The hierarchies of what restrictions mention, with each term below itself.
restricts(P,Kind) :- some_values(_,P,Kind).
restricts(P,Kind) :- all_values(_,P,Kind).
restricts(P,"owl:Thing") :- has_value(_,P,_).
class_within(Kind,Kind) :- restricts(_,Kind).
class_within(Kind,Above) :- restricts(_,Kind), entailed(Kind,"rdfs:subClassOf",Above).
class_within(Kind,"owl:Thing") :- restricts(_,Kind), entailed(Kind,"rdf:type","owl:Class").
property_within(P,P) :- restricts(P,_).
property_within(P,Above) :- restricts(P,_), entailed(P,"rdfs:subPropertyOf",Above).

%@tag name("scm-hv")
class_link(A,B) :- has_value(A,P,Value), property_within(P,Q),
    has_value(B,Q,Value), A != B.
%@tag name("scm-svf")
class_link(A,B) :- some_values(A,P,Below), class_within(Below,Above),
    property_within(P,Q), some_values(B,Q,Above), A != B.
%@tag name("scm-avf")
class_link(A,B) :- all_values(A,Q,Below), class_within(Below,Above),
    property_within(P,Q), all_values(B,P,Above), A != B.

%%% Inconsistencies

maintain(X,"liitu:inconsistency",Text) :- inconsistency(X,Text), not is_literal(X).

% A list names X and Y in different places.
listed_apart(Kind,X,Y) :- apart_list(Kind,List), list_item(List,Cell,X), list_item(List,Other,Y),
    Cell != Other, Kind != "owl:AllDifferent".
apart_list(Kind,List) :- entailed(Group,"owl:members",List), entailed(Group,"rdf:type",Kind).
apart_list(Kind,List) :- entailed(Group,"owl:distinctMembers",List),
    entailed(Group,"rdf:type",Kind).
disjoint_classes(A,B) :- entailed(A,"owl:disjointWith",B).
disjoint_classes(A,B) :- entailed(A,"owl:complementOf",B).
disjoint_classes(A,B) :- listed_apart("owl:AllDisjointClasses",A,B).
disjoint_properties(P,Q) :- entailed(P,"owl:propertyDisjointWith",Q).
disjoint_properties(P,Q) :- listed_apart("owl:AllDisjointProperties",P,Q).

%@tag name("eq-diff1")
inconsistency(X,"is the same as something that it differs from") :-
    entailed(X,"owl:differentFrom",X).
%@tag name("eq-diff2")
inconsistency(X,"is the same as something that it differs from") :-
    apart_list("owl:AllDifferent",List), list_item(List,Cell,X), list_item(List,Other,X),
    Cell != Other.
%@tag name("eq-diff2")
inconsistency(X,"is the same as something that it differs from") :-
    same_as(X,Y), list_item(List,_,X), list_item(List,_,Y),
    apart_list("owl:AllDifferent",List).
%@tag name("dt-diff")
inconsistency(X,"has two values where one is allowed") :- two_values(X,Y,Z),
    is_literal(Y), is_literal(Z), not alike(Y,Z).
%@tag name("cls-maxc1")
inconsistency(X,"has a value where none is allowed") :- at_most(Class,0,P),
    entailed(X,"rdf:type",Class), entailed(X,P,_).
%@tag name("cls-maxqc1")
inconsistency(X,"has a value where none is allowed") :- at_most(Class,0,P,Kind),
    entailed(X,"rdf:type",Class), entailed(X,P,Y), entailed(Y,"rdf:type",Kind).
%@tag name("prp-irp")
inconsistency(X,"is related to itself by an irreflexive property") :-
    entailed(P,"rdf:type","owl:IrreflexiveProperty"), entailed(X,P,X).
%@tag name("prp-asyp")
inconsistency(X,"is related both ways by an asymmetric property") :-
    entailed(P,"rdf:type","owl:AsymmetricProperty"), entailed(X,P,Y), entailed(Y,P,X).
%@tag name("prp-pdw")
inconsistency(X,"has one value for two disjoint properties") :- disjoint_properties(P,Q),
    entailed(X,P,Y), entailed(X,Q,Y).
%@tag name("prp-npa1")
inconsistency(X,"has a value that is denied") :- entailed(Denial,"owl:sourceIndividual",X),
    entailed(Denial,"owl:assertionProperty",P), entailed(Denial,"owl:targetIndividual",Y),
    entailed(X,P,Y).
%@tag name("prp-npa2")
inconsistency(X,"has a value that is denied") :- entailed(Denial,"owl:sourceIndividual",X),
    entailed(Denial,"owl:assertionProperty",P), entailed(Denial,"owl:targetValue",Denied),
    entailed(X,P,Value), Value = Denied.
%@tag name("prp-npa2")
inconsistency(X,"has a value that is denied") :- entailed(Denial,"owl:sourceIndividual",X),
    entailed(Denial,"owl:assertionProperty",P), entailed(Denial,"owl:targetValue",Denied),
    alike(Denied,Value), entailed(X,P,Value).
%@tag name("cls-nothing2")
inconsistency(X,"is in the empty class") :- entailed(X,"rdf:type","owl:Nothing").
%@tag name("cax-dw")
inconsistency(X,"is in two disjoint classes") :- disjoint_classes(A,B),
    entailed(X,"rdf:type",A), entailed(X,"rdf:type",B).
