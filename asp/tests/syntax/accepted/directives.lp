#program base.
#const n = 3+1. #const m = f(n). [default]
#show. #show p/1. #show -p/2. #show (p/1). #show p/X : q(X). #show f(X) : p(X), not q(X). #show a.
#hide q/1. #defined -q/0.
#external a. #external b(X) : p(X). [true] #external -c : . [free]
:~ p(X). [X@2,a,X] :~ . [1]
#minimize { X@1,a : p(X), q; 2 }. #maximise { 3@n : p(1); X,b : p(X) }. #minimize { }.
%@author not a tag
%@tag prov("EUR") whitelist("CHN"), whitelist("EUR")
%@tag time(1383830800) place("ex:hall",f(-a,(1,2)),21.5) % a remark
data(10).
data(20).
%@tag prov("USA")
#minimize { 1 : a; 2 : b }.
