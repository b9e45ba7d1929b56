package release

import (
	"go/token"
	"go/types"
	"slices"
	"strings"
)

// exportMark starts the name of everything that outsiders can name. It is a capital letter.
const exportMark = "Ω"

// surface is what outsiders see of a module, copied into one package.
//
// apidiff follows aliases and renamed types within a package, but knows another
// package's types by import path alone. It would call every move a break, and
// miss a break behind an alias. In one package it gets both right: a type that
// outsiders cannot name is unexported there, and is compared by what it offers.
type surface struct {
	module string
	pkg    *types.Package
	// copies are by the original's full name.
	copies map[string]*types.Named
	// aliased are the types that a public package has a name for.
	aliased map[types.Type]bool
}

func surfaceOf(module string, public []*types.Package) *types.Package {
	s := &surface{module, types.NewPackage("", ""), map[string]*types.Named{}, map[types.Type]bool{}}
	var exported []types.Object
	for _, pkg := range public {
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				exported = append(exported, object)
				if _, isType := object.(*types.TypeName); isType {
					s.aliased[types.Unalias(object.Type())] = true
				}
			}
		}
	}
	for _, object := range exported {
		s.pkg.Scope().Insert(s.object(object))
	}
	return s.pkg
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

func (s *surface) owns(pkg *types.Package) bool {
	return pkg != nil && strings.HasPrefix(pkg.Path()+"/", s.module+"/")
}

func (s *surface) name(object types.Object) string {
	if object.Pkg() == nil {
		return object.Name()
	}
	name := strings.TrimPrefix(object.Pkg().Path(), s.module+"/") + "." + object.Name()
	if s.owns(object.Pkg()) && object.Exported() && !isInternal(object.Pkg().Path()) {
		return exportMark + name
	}
	return name
}

func (s *surface) object(object types.Object) types.Object {
	name, copied := s.name(object), s.copy(object.Type())
	switch object := object.(type) {
	case *types.Const:
		return types.NewConst(token.NoPos, s.pkg, name, copied, object.Val())
	case *types.Func:
		return types.NewFunc(token.NoPos, s.pkg, name, copied.(*types.Signature))
	case *types.TypeName:
		if !object.IsAlias() {
			return copied.(*types.Named).Obj()
		}
		return types.NewTypeName(token.NoPos, s.pkg, name, copied)
	}
	return types.NewVar(token.NoPos, s.pkg, name, copied)
}

func (s *surface) copy(original types.Type) types.Type {
	switch t := types.Unalias(original).(type) {
	case *types.Named:
		// apidiff would overlook the argument of a foreign type such as iter.Seq.
		if s.owns(t.Obj().Pkg()) || t.TypeArgs().Len() > 0 {
			return s.named(t)
		}
		return t
	case *types.TypeParam:
		return s.copy(t.Constraint())
	case *types.Pointer:
		return types.NewPointer(s.copy(t.Elem()))
	case *types.Slice:
		return types.NewSlice(s.copy(t.Elem()))
	case *types.Array:
		return types.NewArray(s.copy(t.Elem()), t.Len())
	case *types.Map:
		return types.NewMap(s.copy(t.Key()), s.copy(t.Elem()))
	case *types.Chan:
		return types.NewChan(t.Dir(), s.copy(t.Elem()))
	case *types.Signature:
		return s.signature(nil, t)
	case *types.Struct:
		var fields []*types.Var
		var tags []string
		for i := range t.NumFields() {
			f := t.Field(i)
			fields = append(fields, types.NewField(token.NoPos, s.pkg, f.Name(), s.copy(f.Type()), f.Embedded()))
			tags = append(tags, t.Tag(i))
		}
		return types.NewStruct(fields, tags)
	case *types.Interface:
		var methods []*types.Func
		for m := range t.Methods() {
			methods = append(methods, types.NewFunc(token.NoPos, s.pkg, m.Name(), s.signature(nil, m.Signature())))
		}
		return types.NewInterfaceType(methods, nil).Complete()
	default:
		return t
	}
}

func (s *surface) named(t *types.Named) *types.Named {
	if copied := s.copies[t.String()]; copied != nil {
		return copied
	}
	name := s.name(t.Obj())
	if t.TypeArgs().Len() > 0 {
		name = t.String()
	}
	copied := types.NewNamed(types.NewTypeName(token.NoPos, s.pkg, name, nil), nil, nil)
	s.copies[t.String()] = copied
	if s.isHandle(t) {
		copied.SetUnderlying(types.NewStruct(nil, nil))
		return copied
	}
	copied.SetUnderlying(s.copy(t.Underlying()).Underlying())
	for m := range t.Methods() {
		var receiver types.Type = copied
		if _, isPointer := m.Signature().Recv().Type().(*types.Pointer); isPointer {
			receiver = types.NewPointer(copied)
		}
		signature := s.signature(types.NewVar(token.NoPos, s.pkg, "", receiver), m.Signature())
		copied.AddMethod(types.NewFunc(token.NoPos, s.pkg, m.Name(), signature))
	}
	return copied
}

// isHandle says whether t is an internal struct with no exported field, such as
// the Kafka client. Outsiders can only pass one along, so its methods may change.
func (s *surface) isHandle(t *types.Named) bool {
	fields, isStruct := t.Underlying().(*types.Struct)
	if !isStruct || s.aliased[t] || !isInternal(t.Obj().Pkg().Path()) {
		return false
	}
	return !slices.ContainsFunc(slices.Collect(fields.Fields()), (*types.Var).Exported)
}

func (s *surface) signature(receiver *types.Var, t *types.Signature) *types.Signature {
	return types.NewSignatureType(receiver, nil, nil, s.tuple(t.Params()), s.tuple(t.Results()), t.Variadic())
}

func (s *surface) tuple(t *types.Tuple) *types.Tuple {
	var variables []*types.Var
	for v := range t.Variables() {
		variables = append(variables, types.NewVar(token.NoPos, s.pkg, "", s.copy(v.Type())))
	}
	return types.NewTuple(variables...)
}
