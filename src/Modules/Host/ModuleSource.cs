using System.Collections.ObjectModel;
using System.Reflection;
using System.Runtime.Loader;

namespace Threaded.Modules.Host;

/// <summary>A module that is ready to be loaded, and where it came from.</summary>
internal sealed record ModuleSource(ThreadedModule Instance)
{
    public string Path { get; init; } = "";

    public IReadOnlyList<string> Arguments { get; init; } = [];

    /// <summary>The words for settings, by full name in lower case.</summary>
    public IReadOnlyDictionary<string, IReadOnlyList<string>> Settings { get; init; } = ReadOnlyDictionary<string, IReadOnlyList<string>>.Empty;

    public AssemblyLoadContext? Code { get; private init; }

    /// <exception cref="ModuleLoadException">The file holds no usable module.</exception>
    public static ModuleSource Open(string path)
    {
        ModuleCode? code = null;
        try
        {
            if (!File.Exists(path)) throw new ModuleLoadException($"there is no file {path}");
            if (IsNative(path)) throw new ModuleLoadException($"{path} is a native library. Threaded cannot load Redis's modules, only ones written for .NET");
            code = new ModuleCode(path);
            Type[] types = [.. code.LoadCopy(path).GetExportedTypes().Where(type => !type.IsAbstract && type.IsAssignableTo(typeof(ThreadedModule)))];
            if (types.Length != 1) throw new ModuleLoadException($"{path} must have one public subclass of {nameof(ThreadedModule)}, but has {types.Length}");
            return new ModuleSource((ThreadedModule)Activator.CreateInstance(types[0])!) { Path = path, Code = code };
        }
        catch (Exception failure)
        {
            code?.Unload();
            throw new ModuleLoadException(failure switch
            {
                ModuleLoadException => failure.Message,
                BadImageFormatException => $"{path} is not a .NET assembly",
                _ => $"{path}: {failure.GetBaseException().Message}",
            });
        }
    }

    // ELF, 64-bit Mach-O and universal Mach-O.
    private static bool IsNative(string path)
    {
        Span<byte> magic = stackalloc byte[4];
        // A pipe or device has no length, and opening it could block the server.
        var file = new FileInfo(path);
        if ((file.ResolveLinkTarget(returnFinalTarget: true) as FileInfo ?? file).Length < magic.Length) throw new BadImageFormatException();
        using FileStream content = File.OpenRead(path);
        content.ReadExactly(magic);
        return magic is [0x7F, (byte)'E', (byte)'L', (byte)'F'] or [0xCF, 0xFA, 0xED, 0xFE] or [0xCA, 0xFE, 0xBA, 0xBE];
    }

    /// <summary>Gives a module its own versions of its dependencies, but the server's own assemblies.</summary>
    private sealed class ModuleCode(string path) : AssemblyLoadContext(path, isCollectible: true)
    {
        private readonly AssemblyDependencyResolver _resolver = new(path);

        /// <summary>From a copy in memory, so that the file can be replaced while the module runs.</summary>
        public Assembly LoadCopy(string file)
        {
            using FileStream content = File.OpenRead(file);
            return LoadFromStream(content);
        }

        protected override Assembly? Load(AssemblyName assemblyName)
        {
            Assembly api = typeof(ThreadedModule).Assembly;
            if (assemblyName.Name == api.GetName().Name) return api;
            return _resolver.ResolveAssemblyToPath(assemblyName) is { } file ? LoadCopy(file) : null;
        }

        protected override nint LoadUnmanagedDll(string unmanagedDllName) =>
            _resolver.ResolveUnmanagedDllToPath(unmanagedDllName) is { } file ? LoadUnmanagedDllFromPath(file) : 0;
    }
}
