package decode

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/bufbuild/protocompile"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"
)

// protobufSchema is a compiled file with everything that it imports.
type protobufSchema struct {
	file  protoreflect.FileDescriptor
	files *protoregistry.Files
	types *dynamicpb.Types
}

// compile builds the named files; the last is the schema's own.
func compile(ctx context.Context, find protocompile.ResolverFunc, names ...string) (*protobufSchema, error) {
	resolver := protocompile.ResolverFunc(func(name string) (protocompile.SearchResult, error) {
		result, err := find(name)
		if source, ok := impliedImports[name]; ok && err != nil {
			return sourceResult(`syntax = "proto3"; ` + source), nil
		}
		return result, err
	})
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(resolver)}
	compiled, err := compiler.Compile(ctx, names...)
	if err != nil {
		return nil, fmt.Errorf("bad Protobuf schema: %w", err)
	}
	schema := &protobufSchema{file: compiled[len(compiled)-1], files: &protoregistry.Files{}}
	for _, file := range compiled {
		if err := schema.add(file); err != nil {
			return nil, fmt.Errorf("bad Protobuf schema: %w", err)
		}
	}
	schema.types = dynamicpb.NewTypes(schema.files)
	return schema, nil
}

func (s *protobufSchema) add(file protoreflect.FileDescriptor) error {
	if _, err := s.files.FindFileByPath(file.Path()); err == nil {
		return nil
	}
	for i := range file.Imports().Len() {
		if err := s.add(file.Imports().Get(i).FileDescriptor); err != nil {
			return err
		}
	}
	return s.files.RegisterFile(file)
}

func sourceResult(text string) protocompile.SearchResult {
	return protocompile.SearchResult{Source: strings.NewReader(text)}
}

// compileRegistered takes each schema as .proto text or as a descriptor in
// base64, which is how some clients register it.
func compileRegistered(ctx context.Context, text string, references map[string]string) (*protobufSchema, error) {
	const own = "registered schema"
	references[own] = text
	return compile(ctx, func(name string) (protocompile.SearchResult, error) {
		text, ok := references[name]
		if !ok {
			return protocompile.SearchResult{}, fmt.Errorf("%q is not among the schema's references", name)
		}
		descriptor := &descriptorpb.FileDescriptorProto{}
		if raw, err := base64.StdEncoding.DecodeString(text); err == nil && proto.Unmarshal(raw, descriptor) == nil {
			descriptor.Name = &name
			return protocompile.SearchResult{Proto: descriptor}, nil
		}
		return sourceResult(text), nil
	}, own)
}

// compileSource looks for imports beside the file and then in each folder
// above it, since import paths begin at a root that the spec does not name.
func compileSource(path string) (*protobufSchema, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	return compile(context.Background(), func(name string) (protocompile.SearchResult, error) {
		for folder := filepath.Dir(path); ; folder = filepath.Dir(folder) {
			text, err := readSchemaText(filepath.Join(folder, name))
			if !errors.Is(err, fs.ErrNotExist) || name == filepath.Base(path) {
				return sourceResult(text), err
			}
			if folder == filepath.Dir(folder) {
				return protocompile.SearchResult{}, fmt.Errorf("%q is neither beside %s nor in a folder above it", name, path)
			}
		}
	}, filepath.Base(path))
}

func compileDescriptorSet(path string) (*protobufSchema, error) {
	data, err := readSchemaFile(path)
	if err != nil {
		return nil, err
	}
	set := &descriptorpb.FileDescriptorSet{}
	if proto.Unmarshal(data, set) != nil || len(set.File) == 0 {
		return nil, fmt.Errorf("%s is neither a .proto file nor a descriptor set", path)
	}
	var names []string
	byName := map[string]*descriptorpb.FileDescriptorProto{}
	for _, file := range set.File {
		names, byName[file.GetName()] = append(names, file.GetName()), file
	}
	return compile(context.Background(), func(name string) (protocompile.SearchResult, error) {
		if file := byName[name]; file != nil {
			return protocompile.SearchResult{Proto: file}, nil
		}
		return protocompile.SearchResult{}, fmt.Errorf("%s lacks %q; build it with --include_imports", path, name)
	}, names...)
}

// messageNamed finds a message by its full name, or by an ending of it that only one has.
func (s *protobufSchema) messageNamed(name string) (protoreflect.MessageDescriptor, error) {
	var found []protoreflect.MessageDescriptor
	var visit func(protoreflect.MessageDescriptors)
	visit = func(messages protoreflect.MessageDescriptors) {
		for i := range messages.Len() {
			if strings.HasSuffix("."+string(messages.Get(i).FullName()), "."+name) {
				found = append(found, messages.Get(i))
			}
			visit(messages.Get(i).Messages())
		}
	}
	name = strings.TrimPrefix(name, ".")
	if visit(s.file.Messages()); len(found) == 0 {
		s.files.RangeFiles(func(file protoreflect.FileDescriptor) bool { visit(file.Messages()); return true })
	}
	for _, message := range found {
		if len(found) == 1 || string(message.FullName()) == name {
			return message, nil
		}
	}
	return nil, fmt.Errorf("%d messages are named %q; %s", len(found), name, s.choices())
}

func (s *protobufSchema) choices() string {
	var names []string
	for i := range s.file.Messages().Len() {
		names = append(names, string(s.file.Messages().Get(i).FullName()))
	}
	return s.file.Path() + " has [" + strings.Join(names, ", ") + "]"
}
