% std:rdfs holds the integrity constraints that `liitu repair` and std:repair use by default.
%
% A valid space states what its hierarchies, domains and ranges imply, and has no cycle in a
% hierarchy. Data whose classes and properties nobody has declared is left alone.

#defined was/3. #defined insert/3. #defined delete/3.

%%% Declarations
%
% A term is of up to three kinds: a class, a property or an individual. It is declared by a type:
% the kind itself, one of OWL's types, or a subclass of those for classes and properties.

kind("rdfs:Class"; "rdf:Property"; "rdfs:Resource").

declaring_type(Kind,Kind) :- kind(Kind).
declaring_type(("rdfs:Datatype"; "owl:Class"; "owl:Restriction"; "owl:DeprecatedClass"),"rdfs:Class").
declaring_type(("owl:ObjectProperty"; "owl:DatatypeProperty"; "owl:AnnotationProperty";
    "owl:OntologyProperty"; "owl:FunctionalProperty"; "owl:InverseFunctionalProperty";
    "owl:SymmetricProperty"; "owl:AsymmetricProperty"; "owl:TransitiveProperty";
    "owl:ReflexiveProperty"; "owl:IrreflexiveProperty"; "owl:DeprecatedProperty";
    "rdfs:ContainerMembershipProperty"),"rdf:Property").
declaring_type("owl:NamedIndividual","rdfs:Resource").
declaring_type(Below,Kind) :- stated_link(Below,Above,"rdfs:Class"), declaring_type(Above,Kind),
    Kind != "rdfs:Resource".

stated_declaration(Term,Kind,Type) :- was(Term,"rdf:type",Type), declaring_type(Type,Kind).
stated_declaration(Term,Kind,Type) :- insert(Term,"rdf:type",Type), declaring_type(Type,Kind).
declared(Term,Kind) :- stated_declaration(Term,Kind,_).

% What uses a term rests on one of its declarations: one that the change keeps, if there is any.
kept_declaration(Term,Kind,Type) :- stated_declaration(Term,Kind,Type),
    not delete(Term,"rdf:type",Type).
spare_declaration(Term,Kind,Type) :- kept_declaration(Term,Kind,Type),
    kept_declaration(Term,Kind,Other), Other < Type.
spare_declaration(Term,Kind,Type) :- delete(Term,"rdf:type",Type), kept_declaration(Term,Kind,_).
rests_on(Term,Kind,Type) :- stated_declaration(Term,Kind,Type),
    not spare_declaration(Term,Kind,Type).

% A statement that merely mentions a term is content with a declaration of any kind.
mention_rests_on(Term,Type) :- rests_on(Term,Kind,Type), kept_declaration(Term,Kind,Type).
mention_rests_on(Term,Type) :- rests_on(Term,_,Type), not kept_declaration(Term,_,_).

%@tag name("instance-of-class")
"rdf:type"(Class,Type) :- "rdf:type"(Thing,Class), rests_on(Class,"rdfs:Class",Type).
%@tag name("instance-is-individual")
"rdf:type"(Thing,Type) :- "rdf:type"(Thing,Class), rests_on(Thing,"rdfs:Resource",Type).
%@tag name("statement-of-property")
"rdf:type"(Property,Type) :- triple(S,Property,O), rests_on(Property,"rdf:Property",Type).
%@tag name("term-as-subject")
"rdf:type"(S,Type) :- triple(S,Property,O), mention_rests_on(S,Type).
%@tag name("term-as-object")
"rdf:type"(O,Type) :- triple(S,Property,O), mention_rests_on(O,Type).

%%% The ends of links
%
% The terms of RDF, RDFS, OWL and XML Schema need no declaration. Nor does a term that is linked
% to one of those, to a term with a declaration of OWL's, or to another such term: an OWL ontology
% borrows terms from vocabularies that need not be in the space.

stated_link(Below,Above,"rdfs:Class") :- was(Below,"rdfs:subClassOf",Above).
stated_link(Below,Above,"rdfs:Class") :- insert(Below,"rdfs:subClassOf",Above).
stated_link(Below,Above,"rdf:Property") :- was(Below,"rdfs:subPropertyOf",Above).
stated_link(Below,Above,"rdf:Property") :- insert(Below,"rdfs:subPropertyOf",Above).
link_end(Term,Kind) :- stated_link(Term,_,Kind).
link_end(Term,Kind) :- stated_link(_,Term,Kind).

% IRIs are ordered by their text, so a namespace is a range.
standard_range("rdf:A","rdf:zz"; "rdfs:A","rdfs:zz"; "owl:A","owl:zz"; "xsd:A","xsd:zz").
needs_no_declaration(Term,Kind) :- link_end(Term,Kind), standard_range(First,Last),
    First <= Term, Term <= Last.

may_borrow(Term,Kind) :- needs_no_declaration(Term,Kind).
may_borrow(Term,Kind) :- stated_declaration(Term,Kind,Type), Type != Kind.
needs_no_declaration(Above,Kind) :- may_borrow(Below,Kind), stated_link(Below,Above,Kind),
    not declared(Above,Kind).
needs_no_declaration(Below,Kind) :- may_borrow(Above,Kind), stated_link(Below,Above,Kind),
    not declared(Below,Kind).

link_rests_on(Term,Kind,Type) :- link_end(Term,Kind), rests_on(Term,Kind,Type).
link_rests_on(Term,Kind,Kind) :- link_end(Term,Kind), not declared(Term,Kind),
    not needs_no_declaration(Term,Kind).

%%% Classes

% Everything is in these classes, so nobody has to say so.
universal_class("rdfs:Resource"; "owl:Thing").

%@tag name("subclass-of-classes")
"rdf:type"(Below,Type) :- "rdfs:subClassOf"(Below,Above), link_rests_on(Below,"rdfs:Class",Type).
%@tag name("subclass-of-classes")
"rdf:type"(Above,Type) :- "rdfs:subClassOf"(Below,Above), link_rests_on(Above,"rdfs:Class",Type).
%@tag name("subclass-transitive")
"rdfs:subClassOf"(Below,Above) :- "rdfs:subClassOf"(Below,Middle), "rdfs:subClassOf"(Middle,Above).
%@tag name("subclass-acyclic")
:- "rdfs:subClassOf"(Below,Above), "rdfs:subClassOf"(Above,Below).
% A type below a kind is a declaration already.
%@tag name("instance-inherited")
"rdf:type"(Thing,Above) :- "rdf:type"(Thing,Below), "rdfs:subClassOf"(Below,Above),
    not universal_class(Above), not kind(Above).

%%% Properties

%@tag name("subproperty-of-properties")
"rdf:type"(Below,Type) :- "rdfs:subPropertyOf"(Below,Above),
    link_rests_on(Below,"rdf:Property",Type).
%@tag name("subproperty-of-properties")
"rdf:type"(Above,Type) :- "rdfs:subPropertyOf"(Below,Above),
    link_rests_on(Above,"rdf:Property",Type).
%@tag name("subproperty-transitive")
"rdfs:subPropertyOf"(Below,Above) :-
    "rdfs:subPropertyOf"(Below,Middle), "rdfs:subPropertyOf"(Middle,Above).
%@tag name("subproperty-acyclic")
:- "rdfs:subPropertyOf"(Below,Above), "rdfs:subPropertyOf"(Above,Below).
%@tag name("statement-inherited")
triple(S,Above,O) :- triple(S,Below,O), "rdfs:subPropertyOf"(Below,Above).

%%% Domains and ranges

datatype("rdfs:Literal").
datatype(Class) :- was(Class,"rdf:type","rdfs:Datatype").

% An owl:Class is an rdfs:Class without saying so, and likewise for properties.
implied_kind(Term,Kind) :- kept_declaration(Term,Kind,Type), Type != Kind.
implied_kind(Term,Kind) :- needs_no_declaration(Term,Kind).

%@tag name("domain-is-class")
"rdf:type"(Class,Type) :- "rdfs:domain"(Property,Class), rests_on(Class,"rdfs:Class",Type).
%@tag name("range-is-class")
"rdf:type"(Class,Type) :- "rdfs:range"(Property,Class), rests_on(Class,"rdfs:Class",Type).
%@tag name("subject-in-domain")
"rdf:type"(S,Class) :- triple(S,Property,O), "rdfs:domain"(Property,Class),
    not universal_class(Class), not implied_kind(S,Class).
%@tag name("object-in-range")
"rdf:type"(O,Class) :- triple(S,Property,O), "rdfs:range"(Property,Class),
    declared(Class,"rdfs:Class"), not datatype(Class),
    not universal_class(Class), not implied_kind(O,Class).
%@tag name("domain-of-property")
"rdf:type"(Property,Type) :- "rdfs:domain"(Property,Class), rests_on(Property,"rdf:Property",Type).
%@tag name("range-of-property")
"rdf:type"(Property,Type) :- "rdfs:range"(Property,Class), rests_on(Property,"rdf:Property",Type).
